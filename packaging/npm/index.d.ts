export interface LeakOptions {
  /** How often the action runs between two snapshots. Whatever gains so many objects each time is a leak. 20 by default. */
  loops?: number;
  /** The signatures of leaks that do not count. A failure prints its own. */
  accept?: string[];
  /** A page of Playwright or Puppeteer, in Chromium. Its heap is checked, and not that of the test. */
  page?: object;
}

/**
 * Runs an action again and again, and rejects if each run leaves something behind. The error names what, and its holder.
 * It takes some seconds, so give the test a longer timeout.
 */
export function assertNoLeak(action: () => unknown, options?: LeakOptions): Promise<void>;
