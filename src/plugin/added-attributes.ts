import type { Message, MessageSystemAttributeName, ReceiveMessageCommandInput } from '@aws-sdk/client-sqs';
import { MARKERS } from '../pointer/formats.js';

/** The system attributes that FIFO order and a failure's log line need, and that the caller has not asked for. */
export function missingAttributes(input: ReceiveMessageCommandInput): MessageSystemAttributeName[] {
  const asked: string[] = [...(input.AttributeNames ?? []), ...(input.MessageSystemAttributeNames ?? [])];
  if (asked.includes('All')) return [];
  const needed: MessageSystemAttributeName[] = ['ApproximateReceiveCount', 'AWSTraceHeader'];
  if (input.QueueUrl?.endsWith('.fifo')) needed.push('MessageGroupId');
  return needed.filter((name) => !asked.includes(name));
}

/** A receive that also asks for these system attributes, and for the markers of pointers. */
export function askingFor(
  input: ReceiveMessageCommandInput,
  added: readonly MessageSystemAttributeName[],
): ReceiveMessageCommandInput {
  const names = input.MessageAttributeNames ?? [];
  const asksForAll = names.includes('All') || names.includes('.*');
  // Added to the list that the caller uses, in case SQS reads only one of the two.
  const list = input.AttributeNames?.length ? 'AttributeNames' : 'MessageSystemAttributeNames';
  return {
    ...input,
    MessageAttributeNames: asksForAll ? names : [...new Set([...names, ...MARKERS])],
    ...(added.length > 0 && { [list]: [...(input[list] ?? []), ...added] }),
  };
}

/** Leaves the caller only what it asked for. The object that SQS sent stays whole, for later log lines. */
export function hideAttributes(message: Message, added: readonly MessageSystemAttributeName[]): void {
  if (added.length === 0) return;
  message.Attributes = { ...message.Attributes };
  for (const name of added) delete message.Attributes[name];
  if (Object.keys(message.Attributes).length === 0) delete message.Attributes;
}
