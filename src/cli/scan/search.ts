import { createContext, Script } from 'node:vm';
import { CommandError } from '../failure.js';

/** Text up to this length is searched whole. */
const WINDOW_LENGTH = 1024 * 1024;
/** In longer text, a match of up to this length is found wherever it lies. */
const OVERLAP_LENGTH = 64 * 1024;
/** Well below the time for which messages stay hidden: nothing extends that while a pattern runs. */
const TIME_LIMIT_MS = 5000;

const context = createContext({});
const firstMatch = new Script('pattern.exec(text)?.index');

/** Looks for a pattern in text of any length that arrives in pieces. */
export class Search {
  found = false;
  readonly #pattern: RegExp;
  readonly #option: string;
  #text = '';
  /** What comes before this is kept only so that `^` and look-behinds see it. */
  #from = 0;

  /** `option` is the one that gave the pattern. */
  constructor(pattern: RegExp, option: string) {
    this.#option = option;
    // A leading .* changes no outcome, and would take time by the square of a line's length.
    this.#pattern = new RegExp(pattern.source.replace(/^\.\*\??/, ''), 'g');
  }

  add(piece: string): void {
    if (this.found) return;
    this.#text += piece;
    if (this.#text.length <= WINDOW_LENGTH + OVERLAP_LENGTH) return;
    // A match that starts near the end may rest on `$`, so it is left to the next window.
    this.found = this.#firstMatch() < this.#text.length - OVERLAP_LENGTH;
    this.#from = OVERLAP_LENGTH;
    this.#text = this.#text.slice(-2 * OVERLAP_LENGTH);
  }

  end(): void {
    this.found ||= Number.isFinite(this.#firstMatch());
  }

  #firstMatch(): number {
    this.#pattern.lastIndex = this.#from;
    Object.assign(context, { pattern: this.#pattern, text: this.#text });
    try {
      return firstMatch.runInContext(context, { timeout: TIME_LIMIT_MS }) ?? Number.POSITIVE_INFINITY;
    } catch (cause) {
      throw new CommandError(`The ${this.#option} pattern takes too long on these messages. Simplify it.`, {
        cause,
      });
    }
  }
}
