import type { Message } from '@aws-sdk/client-sqs';
import type { Terminal } from '../terminal/terminal.js';
import { counted } from '../terminal/text.js';
import type { ChoiceOptions } from './choice.js';
import { type Inspection, inspect } from './inspect.js';
import type { MessagePayload, PayloadState } from './message-payload.js';
import { hasReason, reasonOf } from './reason.js';

/** What `--reason` and `--grep` make of a message. */
export interface Verdict {
  matches: boolean;
  /** It does not match because its payload could not be read. */
  unread?: { state: PayloadState; problem: string };
  /** What was seen of the payload, if it was searched. */
  inspection?: Inspection;
}

/** Holds a message against `--reason` and `--grep`. */
export async function judge(raw: Message, payload: MessagePayload, options: ChoiceOptions): Promise<Verdict> {
  if (options.reason) {
    const reason = await reasonOf(raw, payload);
    if (reason.problem) return { matches: false, unread: { state: 'unknown', problem: reason.problem } };
    if (!options.reason.some((wanted) => hasReason(reason, wanted))) return { matches: false };
  }
  if (!options.grep) return { matches: true };
  const inspection = await inspect(payload, options.grep);
  const { matches, state, problem } = inspection;
  return { matches, inspection, ...(problem && { unread: { state, problem } }) };
}

/** For a command that has chosen nothing. */
export function explainNoMatch({ reason }: ChoiceOptions, terminal: Terminal): void {
  if (reason?.some((wanted) => typeof wanted === 'string'))
    terminal.warn('A reason from the summary must be whole. To match a part of it, leave out the code.');
}

/** Judges messages for a command that passes over those which cannot be read, and tells of them. */
export class Filter {
  /** A message that was passed over might have matched. */
  isIncomplete = false;
  readonly #options: ChoiceOptions;
  readonly #terminal: Terminal;
  #unreadCount = 0;
  #hasMatched = false;

  constructor(options: ChoiceOptions, terminal: Terminal) {
    this.#options = options;
    this.#terminal = terminal;
  }

  async judge(raw: Message, payload: MessagePayload, signal: AbortSignal): Promise<Verdict> {
    const verdict = await judge(raw, payload, this.#options);
    this.#hasMatched ||= verdict.matches;
    // A download that was cut short is no finding.
    if (!verdict.unread || signal.aborted) return verdict;
    const { state, problem } = verdict.unread;
    // What is gone cannot match, but what could not be read might have.
    this.isIncomplete ||= state === 'unknown' || state === 'denied';
    if (this.#unreadCount++ === 0) this.#terminal.warn(problem);
    return verdict;
  }

  printWarnings(): void {
    if (!this.#hasMatched) explainNoMatch(this.#options, this.#terminal);
    if (this.#unreadCount === 0) return;
    this.#terminal.warn(`${counted(this.#unreadCount, 'payload')} could not be read, and so not searched.`);
  }
}
