import type { Progress } from "../../base/slices.js";

/** Follows the requests of this process, in the daemon or here. The command line fills it in, to show progress. */
export const watcher = {
  /** Runs one request, during which the user is asked nothing. */
  around: <T>(call: () => Promise<T>): Promise<T> => call(),
  /** Told how far a request has come. A daemon that is waiting, or an older one, tells nothing. */
  report: (_progress?: Partial<Progress>): void => {},
};
