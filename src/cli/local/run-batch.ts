import { uriOf } from '../../pointer/pointer.js';
import type { Context } from '../context.js';
import type { Emulator } from './emulator.js';
import type { EventMessage } from './event-messages.js';
import type { FunctionProcess, InvocationResult } from './function-process.js';
import { lambdaVerdict } from './verdict.js';

/** What came of one message. */
export interface RecordResult {
  messageId: string;
  outcome: 'succeeded' | 'failed';
  /** One that is `missing` was not there before the invocation either. */
  payload: 'inline' | 'deleted' | 'kept' | 'missing';
}

/** An event, and the messages in it. */
export interface Batch {
  event: unknown;
  messages: readonly EventMessage[];
}

/** What came of a batch. The records are in the order of its messages. */
export interface BatchResult extends InvocationResult {
  records: RecordResult[];
}

/** Invokes a function, finds what became of each message and its payload, and tells of what went wrong. */
export async function runBatch(
  { event, messages }: Batch,
  lambda: FunctionProcess,
  emulator: Emulator,
  { terminal, signal }: Context,
): Promise<BatchResult> {
  const stored = (): Promise<(boolean | undefined)[]> =>
    Promise.all(messages.map(({ pointer }) => pointer?.location && emulator.has(pointer.location)));
  const before = await stored();
  const result = await lambda.invoke(event);
  signal.throwIfAborted();
  const after = await stored();

  const { failed, problem, warning } = lambdaVerdict(result, messages);
  if (problem) terminal.error(problem);
  if (warning) terminal.warn(warning);
  const records = messages.map(({ messageId, pointer }, index): RecordResult => {
    const outcome = failed.has(messageId) ? 'failed' : 'succeeded';
    if (!pointer?.location) return { messageId, outcome, payload: 'inline' };
    const payload = after[index] ? 'kept' : before[index] ? 'deleted' : 'missing';
    if (outcome === 'failed' && payload === 'deleted') {
      terminal.warn(
        `Message ${messageId} comes back, and its payload ${uriOf(pointer.location)} was deleted.`,
      );
    }
    return { messageId, outcome, payload };
  });
  return { ...result, records };
}
