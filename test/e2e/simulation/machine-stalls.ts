/** With this much of the last two seconds lost, requests can miss their time limits whatever the library does. */
const STALL_MS = 500;
const WINDOW_MS = 2000;

/**
 * Tells when the machine has kept the processor from this thread. Time that the thread spends computing is not
 * lost, so the library's own load excuses nothing.
 */
export function watchForStalls() {
  const lostMs = () => {
    const { user, system } = process.threadCpuUsage();
    return performance.eventLoopUtilization().active - (user + system) / 1000;
  };
  const samples = [];
  return function isStalled() {
    const now = { at: performance.now(), lost: lostMs() };
    samples.push(now);
    while (samples[1]?.at < now.at - WINDOW_MS) samples.shift();
    return now.lost - samples[0].lost > STALL_MS;
  };
}
