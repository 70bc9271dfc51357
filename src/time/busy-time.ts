/** The rest counts as waiting, so that a process which is never idle still gives up, at ten times the limit. */
const EXCUSED_SHARE = 0.9;

/**
 * The time during which this thread ran code, or was held back from running it, as a small Lambda function is for
 * 93% of the time. No server is to blame for that. It fits where a `WaitingTime` does.
 */
export const busyTime: { readonly ms: number } = {
  get ms(): number {
    // Fake timers replace the method.
    return (performance.eventLoopUtilization?.()?.active ?? 0) * EXCUSED_SHARE;
  },
};
