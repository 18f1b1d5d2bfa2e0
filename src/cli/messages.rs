//! Errors and warnings in the command line's words. The inner crates give the cause, and this adds the flag to use.

use heapdom_analysis::{Error, Notice, Problem, Warning, Wording, files, text};

pub(super) fn wording(option_words: Vec<String>) -> Wording {
    Wording { notice, option_words }
}

pub(super) fn error(error: &Error) -> String {
    match error {
        Error::Dump(in_dump) => match in_dump.problem {
            Problem::WrongRules { alternative, .. } => {
                format!("{error}; use --rules collector or {}", alternative.name())
            }
            Problem::OptionsForHprof => {
                format!("{}: --layout, --mapping and --snapshot are for HPROF dumps; leave them out", in_dump.file)
            }
            Problem::OptionsForV8 => format!("{}: --source-map is for V8 snapshots; leave it out", in_dump.file),
            Problem::NoSuchDump { count, .. } => format!("{error}; --snapshot takes 1 to {count}"),
            _ => error.to_string(),
        },
        Error::GaveUp(_) => {
            format!("{error}; leave out --algorithm to use the default, which is near-linear on every heap")
        }
        Error::WouldReplace { .. } => format!("{error}, or add --overwrite"),
        Error::NoBudget { .. } => format!("{error}; `heapdom check DUMP --init` writes one"),
        Error::NoBaseline { file, line } => format!("{file}:{line}: max_growth needs --baseline DUMP_OR_REPORT"),
        Error::NotInBaseline { .. } => format!("{error}; save it again with --save-baseline and this budget"),
        Error::NotABaseline { .. } => format!("{error}; save one with `heapdom check DUMP --save-baseline FILE`"),
        Error::AvoidingForType { type_name } => {
            format!("--avoid needs one object, and {type_name} is a type; `heapdom find` lists its objects")
        }
        Error::ValuesWithheld => format!("{error}; the user can start the server with --show-values"),
        _ => error.to_string(),
    }
}

pub(super) fn capture_error(error: heapdom_capture::Error) -> Error {
    use heapdom_capture::Error::{
        NeedsInspector, NoMemory, NoRoom, NoSuchProcess, NothingListens, OtherKind, WhichPage,
    };
    Error::Refused(match error {
        NoSuchProcess(_) | OtherKind { .. } => format!("{error}; `heapdom capture` lists those that it can dump"),
        NeedsInspector { .. } => format!("{error}; add --inspector"),
        NothingListens(port) => {
            format!("{error}; start Node with --inspect={port}, or Chrome with --remote-debugging-port={port}")
        }
        WhichPage { .. } => format!("{error}; choose one with --page and a part of its address, its title or its id"),
        NoRoom { .. } => format!("{error}; make room, or add --force if you know that it is smaller"),
        NoMemory { .. } => format!("{error}; raise the limit, or add --force to take the risk"),
        _ => error.to_string(),
    })
}

pub(super) fn notice(notice: &Notice) -> String {
    match notice {
        Notice::Dump(Warning::SeveralDumps(_)) => format!("{notice}. Choose another with --snapshot N"),
        Notice::Dump(Warning::Obfuscated) => format!("{notice}; --mapping gives it its names back"),
        Notice::Dump(_) | Notice::Account(_) | Notice::OutOfOrder { .. } => notice.to_string(),
        Notice::OwnFitsNothing(_) => format!("--own {notice}; `heapdom types DUMP --by package` lists what there is"),
        Notice::Slow(_) => {
            format!("{notice}; free some memory, or set {} to the fastest disk", files::SCRATCH_VARIABLE)
        }
        Notice::IndexNotKept { .. } => format!("{notice}; see HEAPDOM_CACHE_DIR and --no-cache"),
        Notice::IndexOverLimit { folder, limit } => {
            let cause = format!("it is larger than HEAPDOM_CACHE_LIMIT, {}", text::bytes(*limit));
            self::notice(&Notice::IndexNotKept { folder: folder.clone(), cause })
        }
        Notice::NoHolders { .. } => format!("{notice}; save one with `heapdom check --save-baseline`"),
    }
}
