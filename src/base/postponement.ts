import { shareInstances } from './process-wide.js';

/**
 * Ends a run before its handler, without failing its message: the consumer keeps the message hidden, and gives it
 * another turn. Only middleware ever sees it.
 */
export class Postponement extends Error {
  static {
    shareInstances(Postponement, 'Postponement');
  }

  override readonly name = 'Postponement';
  readonly delayMs: number;

  constructor(message: string, delayMs = 0) {
    super(message);
    this.delayMs = delayMs;
  }
}
