import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach } from '@jest/globals';

/** Runs a program with a terminal as its output. */
const ON_TERMINAL = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))';

interface Options {
  /** Written to standard input, which is then closed. With `null` it stays open. */
  input?: string | Buffer | null;
  env?: Record<string, string | undefined>;
  terminal?: boolean;
  /** The width of that terminal. */
  columns?: number;
}

/** What a run of the command came to. */
export interface Result {
  status: number | null;
  bytes: Buffer;
  stdout: string;
  stderr: string;
  /** Standard output as a JSON value a line. */
  json(): unknown[];
}

/** A run of the command. */
export type Running = Promise<Result> & { child: ReturnType<typeof spawn> };

/** The installed command, which runs in an empty folder and knows only the emulator. */
export function useCommand(variable = 'TEST_COMMAND'): {
  folder: string;
  cli(args: string[], options?: Options): Running;
} {
  const command = process.env[variable];
  if (!command) throw new Error('Run these tests with "npm run test:e2e".');
  const folder = mkdtempSync(join(tmpdir(), 'cli-test-'));
  const children: Running['child'][] = [];
  afterEach(() => {
    for (const child of children.splice(0)) child.kill('SIGKILL');
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  const cli = (args: string[], { input = '', env, terminal, columns }: Options = {}): Running => {
    const options = {
      cwd: folder,
      env: { ...process.env, HOME: folder, TERM: 'xterm', NO_COLOR: undefined, ...env },
    };
    const sized = columns ? ['sh', '-c', `stty cols ${columns} && exec "$0" "$@"`] : [];
    const child = terminal
      ? spawn('python3', ['-c', ON_TERMINAL, ...sized, command, ...args], options)
      : spawn(command, args, options);
    children.push(child);
    child.stdin.on('error', () => {});
    if (input !== null) child.stdin.end(input);
    const [out, err]: [Buffer[], Buffer[]] = [[], []];
    child.stdout.on('data', (chunk) => out.push(chunk));
    child.stderr.on('data', (chunk) => err.push(chunk));
    const result = once(child, 'close').then(([status]): Result => {
      const bytes = Buffer.concat(out);
      const stdout = bytes.toString();
      const json = (): unknown[] => stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
      return { status, bytes, stdout, stderr: Buffer.concat(err).toString(), json };
    });
    return Object.assign(result, { child });
  };
  return { folder, cli };
}
