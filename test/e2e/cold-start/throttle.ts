import type { ChildProcess } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

const TICK_MS = 4;
/** Unused time is lost after one period of the scheduler. */
const PERIOD_MS = 100;

/** The processor time of all of a process's threads, on Linux. */
function processorMs(pid: number | undefined): number {
  const threads = readdirSync(`/proc/${pid}/task`);
  const usedNs = threads.map((id) =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, 'utf8'), 10),
  );
  return usedNs.reduce((sum, ns) => sum + ns, 0) / 1e6;
}

/**
 * Gives a child process a share of one core, by stopping and continuing it, until the returned function is called.
 * It goes by the time that the child really got, so a busy machine does not make the share smaller.
 */
export function throttle(child: ChildProcess, share: number): () => void {
  let [at, usedMs, creditMs] = [performance.now(), processorMs(child.pid), 0];
  const timer = setInterval(() => {
    if (child.exitCode !== null || child.signalCode !== null) return;
    const [now, nowUsedMs] = [performance.now(), processorMs(child.pid)];
    creditMs = Math.min(PERIOD_MS * share, creditMs + (now - at) * share - (nowUsedMs - usedMs));
    [at, usedMs] = [now, nowUsedMs];
    child.kill(creditMs > 0 ? 'SIGCONT' : 'SIGSTOP');
  }, TICK_MS);
  return () => {
    clearInterval(timer);
    child.kill('SIGCONT');
  };
}
