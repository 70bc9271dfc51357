import { createInterface } from 'node:readline';
import { styleText } from 'node:util';
import type { LargeMessageLogger } from '../../telemetry/logging.js';
import { type Progress, ProgressBar } from './progress-bar.js';
import { printable } from './text.js';

/** How a piece of text looks on a terminal. */
export type Style = 'red' | 'yellow' | 'green' | 'dim' | 'bold';

/** A piece of a line: plain text, or text and its style. */
export type Span = string | readonly [text: string, style: Style | undefined];

/** The only writer of standard output and standard error. Whatever text it is given, it makes printable. */
export class Terminal {
  /** Whether a person reads standard output. */
  readonly isInteractive: boolean = process.stdout.isTTY === true;
  /** For the library's own log lines. */
  readonly logger: LargeMessageLogger = {
    warn: (message, fields) => this.warn(`${message} ${JSON.stringify(fields)}`),
    error: (message, fields) => this.error(`${message} ${JSON.stringify(fields)}`),
  };
  readonly #bar = new ProgressBar(process.stderr);

  /** The width of standard output, if it is a terminal. */
  get columns(): number | undefined {
    return process.stdout.columns || undefined;
  }

  /** Whether a person can see a question and answer it. */
  get canAsk(): boolean {
    return process.stdin.isTTY === true && process.stderr.isTTY === true;
  }

  /** Writes a line of results, with two spaces between its spans. Await it to keep pace with a slow reader. */
  print(...spans: Span[]): Promise<void> {
    return this.write(`${spans.map((span) => render(span, process.stdout)).join('  ')}\n`);
  }

  /** Writes lines all at once, so that no others come between. */
  async printLines(lines: readonly Span[][]): Promise<void> {
    await Promise.all(lines.map((spans) => this.print(...spans)));
  }

  /** Writes a value as one line of JSON. */
  printJson(value: unknown): Promise<void> {
    return this.print(JSON.stringify(value));
  }

  /** Writes to standard output as it is. Never rejects: a failure interrupts the command. */
  write(data: string | Uint8Array): Promise<void> {
    if (this.isInteractive) this.#bar.clear();
    return new Promise<void>((resolve) => process.stdout.write(data, () => resolve()));
  }

  /** Writes a remark to standard error. */
  note(text: string): void {
    this.#report(text);
  }

  /** Writes a warning to standard error. */
  warn(text: string): void {
    this.#report(['warning:', 'yellow'], text);
  }

  /** Writes an error to standard error. */
  error(text: string): void {
    this.#report(['error:', 'red'], text);
  }

  /** Asks on standard error. Anything but `y` or `yes` is a no, and so are the end of the input and an abort. */
  confirm(question: string, signal: AbortSignal): Promise<boolean> {
    return this.#bar.pausedFor(async () => {
      process.stderr.write(`${printable(question)} [y/N] `);
      // Not in raw mode, so that Ctrl-C stays a signal.
      const lines = createInterface({ input: process.stdin, terminal: false, signal });
      const { value: answer, done } = await lines[Symbol.asyncIterator]().next();
      lines.close();
      if (done) process.stderr.write('\n');
      return !done && /^y(es)?$/i.test(answer.trim());
    });
  }

  /** Shows a progress bar while `work` runs, if that takes long and standard error is a terminal. */
  async withProgress<Result>(read: () => Progress, work: () => Promise<Result>): Promise<Result> {
    this.#bar.start(read);
    try {
      return await work();
    } finally {
      this.#bar.stop();
    }
  }

  /** Resolves when all that was written has left the process. */
  async close(): Promise<void> {
    for (const stream of [process.stdout, process.stderr]) {
      if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
    }
  }

  #report(...spans: Span[]): void {
    this.#bar.clear();
    process.stderr.write(`${spans.map((span) => render(span, process.stderr)).join(' ')}\n`);
  }
}

function render(span: Span, stream: NodeJS.WriteStream): string {
  const [text, style] = typeof span === 'string' ? [span] : span;
  const coloured = style && stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return coloured ? styleText(style, printable(text), { validateStream: false }) : printable(text);
}
