import type { ChildProcess } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

const TICK_MS = 4;
/** Unused time is lost after one period of the scheduler. */
const PERIOD_MS = 100;

/** Gives a function that tells the processor time of all of a process's threads, those that have ended too. On Linux. */
function processorClock(pid: number | undefined): () => number {
  const usedNs = new Map<string, number>();
  return () => {
    for (const id of readdirSync(`/proc/${pid}/task`)) {
      try {
        usedNs.set(id, Number.parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, 'utf8'), 10));
      } catch (error) {
        // The thread has ended since it was listed.
        if (!/^(ENOENT|ESRCH)$/.test(String((error as NodeJS.ErrnoException).code))) throw error;
      }
    }
    return [...usedNs.values()].reduce((sum, ns) => sum + ns, 0) / 1e6;
  };
}

/**
 * Gives a child process a share of one core, by stopping and continuing it, until the returned function is called.
 * It goes by the time that the child really got, so a busy machine does not make the share smaller.
 */
export function throttle(child: ChildProcess, share: number): () => void {
  const processorMs = processorClock(child.pid);
  let [at, usedMs, creditMs] = [performance.now(), processorMs(), 0];
  const timer = setInterval(() => {
    if (child.exitCode !== null || child.signalCode !== null) return;
    const [now, nowUsedMs] = [performance.now(), processorMs()];
    creditMs = Math.min(PERIOD_MS * share, creditMs + (now - at) * share - (nowUsedMs - usedMs));
    [at, usedMs] = [now, nowUsedMs];
    child.kill(creditMs > 0 ? 'SIGCONT' : 'SIGSTOP');
  }, TICK_MS);
  return () => {
    clearInterval(timer);
    child.kill('SIGCONT');
  };
}
