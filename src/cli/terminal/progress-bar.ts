const FIRST_DRAW_MS = 500;
const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

/** How far a command has come. */
export interface Progress {
  done: number;
  /** Without it there is no bar, only the label. */
  total?: number | undefined;
  label: string;
}

/** One line that is redrawn in place, and only on a terminal. */
export class ProgressBar {
  readonly #stream: NodeJS.WriteStream;
  #timer: NodeJS.Timeout | undefined;
  #drawn = false;
  #isPaused = false;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
  }

  start(read: () => Progress): void {
    if (!this.#stream.isTTY || process.env.TERM === 'dumb') return;
    const draw = (): void => {
      this.#timer = setTimeout(draw, REDRAW_MS);
      if (this.#isPaused) return;
      this.#stream.write(CLEAR_LINE + lineOf(read()).slice(0, (this.#stream.columns || 80) - 1));
      this.#drawn = true;
    };
    this.#timer = setTimeout(draw, FIRST_DRAW_MS);
  }

  /** Makes way for other output, until the next redraw. */
  clear(): void {
    if (this.#drawn) this.#stream.write(CLEAR_LINE);
    this.#drawn = false;
  }

  /** Leaves the line to `work` until that ends. */
  async pausedFor<Result>(work: () => Promise<Result>): Promise<Result> {
    this.clear();
    this.#isPaused = true;
    try {
      return await work();
    } finally {
      this.#isPaused = false;
    }
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.clear();
  }
}

function lineOf({ done, total, label }: Progress): string {
  if (!total) return label;
  const share = Math.min(1, done / total);
  const bar = '█'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  return `${bar} ${String(Math.floor(share * 100)).padStart(3)}%  ${label}`;
}
