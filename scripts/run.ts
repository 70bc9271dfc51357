import { execFile } from 'node:child_process';

interface RunOptions {
  cwd?: string;
  /** Added to this process's variables. */
  env?: Record<string, string>;
  timeoutMs?: number;
}

/** Runs a program to its end and gives its standard output. Rejects with all that it printed. */
export function run(
  command: string,
  args: readonly string[],
  { cwd, env, timeoutMs = 900_000 }: RunOptions = {},
): Promise<string> {
  const options = { cwd, env: { ...process.env, ...env }, timeout: timeoutMs, maxBuffer: 2 ** 26 };
  return new Promise((resolve, reject) => {
    execFile(command, args, options, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout);
    });
  });
}
