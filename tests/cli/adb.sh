#!/bin/sh
# Stands in for adb, with a device whose files are in the folder `device`. Its answers are those of adb and of `am`.
# The app's heap is the file `app.hprof`, and DEVICE names what is wrong.
echo "$*" >>calls
[ "$DEVICE" != absent ] || { echo "adb: no devices/emulators found" >&2 && exit 1; }
case "$*" in
"shell pidof com.shop")
  if [ "$DEVICE" = restarting ] && grep -q dumpheap calls; then echo 4712; else echo 4711; fi
  ;;
"shell pidof "*) exit 1 ;;
"shell am dumpheap -g com.shop /data/local/tmp/"*)
  file=device/${6##*/}
  echo "File: $6"
  : >"$file"
  case $DEVICE in
  release)
    printf "\nException occurred while executing 'dumpheap':\n" >&2
    echo "java.lang.SecurityException: Process not debuggable: com.shop" >&2
    exit 255
    ;;
  # Before Android 10, the command does not wait for the app.
  slow) head -c 100 app.hprof >"$file" && (sleep 1 && cp app.hprof "$file") & ;;
  hanging) kill -INT "$PPID" && exec sleep 60 ;;
  *) echo "Waiting for dump to finish..." && cp app.hprof "$file" ;;
  esac
  ;;
"pull /data/local/tmp/"*) cp "device/${2##*/}" "$3" && chmod 644 "$3" && echo "$2: 1 file pulled, 0 skipped." ;;
"shell rm -f /data/local/tmp/"*) rm -f "device/${4##*/}" ;;
*) echo "adb: unknown command $*" >&2 && exit 1 ;;
esac
