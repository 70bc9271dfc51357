import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';

/**
 * Starts the process that removes a run's resources when the returned function is called, or when this process
 * ends in any way. It has a session of its own, so that Ctrl-C does not reach it, and writes to `logFile`.
 */
export function scheduleRemoval(
  name: string,
  variables: Record<string, string>,
  logFile: string,
): () => Promise<void> {
  const log = openSync(logFile, 'w');
  const remover = spawn('python', ['test/e2e/deployment/remove.py', name], {
    detached: true,
    stdio: ['pipe', log, log],
    env: { ...process.env, ...variables },
  });
  closeSync(log);
  const closed = once(remover, 'close');
  return async (): Promise<void> => {
    remover.stdin?.destroy();
    const [status] = await closed;
    if (status !== 0) throw new Error(`The removal of ${name} failed.\n${readFileSync(logFile, 'utf8')}`);
  };
}
