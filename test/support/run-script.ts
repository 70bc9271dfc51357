import { execFile } from 'node:child_process';

/** Runs a TypeScript file in a process of its own, which must end by itself. */
export function runScript(file, args = [], timeout = 280_000) {
  return new Promise((resolve) => {
    const options = { env: process.env, timeout, maxBuffer: 2 ** 26 };
    execFile(process.execPath, ['--import', 'tsx', file, ...args], options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, output: stdout + stderr }),
    );
  });
}
