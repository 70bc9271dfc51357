import type { Attributes } from '../record/attributes.js';
import type { Complaint, SizeLimits } from './sizing.js';

/** A message's fields other than its body. Those not named here pass through. */
export interface Fields {
  MessageAttributes?: Attributes;
  MessageGroupId?: string;
  MessageDeduplicationId?: string;
  MessageStructure?: string;
}

/** A message as it goes on the wire. */
export interface Entry {
  body: string;
  fields: Fields;
}

/** What sizing and offloading need to know of a queue, topic or bus. */
export interface Target {
  service: 'SQS' | 'SNS' | 'EventBridge';
  fifo: boolean;
  limits: SizeLimits;
  defaultThresholdBytes: number;
  /** What the fields add to the size, as the service counts it. */
  fieldBytes(fields: Fields): number;
}

/** The service's answer for one entry. */
export type Answer =
  | { messageId: string; sequenceNumber?: string | undefined; complaint?: undefined }
  | { complaint: Complaint; senderFault: boolean };

/** The answers to one request, in the order of its entries. One that the service left out is `undefined`. */
export interface Answers {
  answers: (Answer | undefined)[];
  /** The SDK's output, which tells whether it repeated the request. */
  output: unknown;
}

/** All that differs between SQS, SNS and EventBridge. */
export interface Destination extends Target {
  /** The SDK's own fields that a message may have. */
  fieldNames: readonly string[];
  sendOne(entry: Entry, abortSignal: AbortSignal): Promise<Answers>;
  sendMany(entries: readonly Entry[], abortSignal: AbortSignal): Promise<Answers>;
}

interface Accepted {
  Id?: string | undefined;
  MessageId?: string | undefined;
  SequenceNumber?: string | undefined;
}

/** The output of any batch request to SQS or SNS. */
export interface BatchOutput {
  Successful?: Accepted[] | undefined;
  Failed?: { Id?: string; SenderFault?: boolean; Code?: string; Message?: string }[] | undefined;
}

/** Reads the output of a single send to SQS or SNS. */
export function singleAnswer(output: Accepted | undefined): Answers {
  return {
    answers: [{ messageId: output?.MessageId ?? '', sequenceNumber: output?.SequenceNumber }],
    output,
  };
}

/** Reads the output of a batch request whose entry ids were their indexes. */
export function batchAnswers(output: BatchOutput | undefined): Answers {
  const answers: Answer[] = [];
  for (const { Id, MessageId = '', SequenceNumber } of output?.Successful ?? []) {
    answers[Number(Id)] = { messageId: MessageId, sequenceNumber: SequenceNumber };
  }
  for (const { Id, SenderFault = false, Code = '', Message = '' } of output?.Failed ?? []) {
    answers[Number(Id)] = { complaint: { code: Code, message: Message }, senderFault: SenderFault };
  }
  return { answers, output };
}
