/**
 * Ends a run before its handler, without failing its message: the consumer keeps the message hidden, and gives it
 * another turn. Only middleware ever sees it.
 */
export class Postponement extends Error {
  override readonly name = 'Postponement';
  readonly delayMs: number;

  constructor(message: string, delayMs = 0) {
    super(message);
    this.delayMs = delayMs;
  }
}

/** Goes by name, as one process can hold both the ESM and the CommonJS copy of the class. */
export function isPostponement(error: unknown): error is Postponement {
  return (error as Error | undefined)?.name === 'Postponement';
}
