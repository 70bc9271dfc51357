import { createHash } from 'node:crypto';
import type { Message, SendMessageBatchRequestEntry } from '@aws-sdk/client-sqs';
import {
  describeServiceError,
  type EntryOutcome,
  type FailedAttempt,
  request,
} from '../../aws/batch-request.js';
import { wasRepeated } from '../../aws/failure.js';
import { kmsAdvice } from '../../aws/kms.js';
import { MAX_ATTEMPTS, pauseAfter } from '../../aws/retry.js';
import { mapValues, omit } from '../../base/json.js';
import { FAILURE_ATTRIBUTE } from '../../pointer/failure-attribute.js';
import type { S3Location } from '../../pointer/pointer.js';
import { REQUEST_TIME_LIMIT_MS } from '../../queue/queue.js';
import { sendMessageBatch } from '../../queue/send-message.js';
import { attributeBytes, isAboutBody, OLD_MESSAGE_BYTES } from '../../sending/sizing.js';
import { Batcher } from '../../time/batcher.js';
import { sleep } from '../../time/deadline.js';
import type { QueueAddress } from '../account.js';
import { isDenied } from '../failure.js';
import { LeftError } from './left.js';

/** How the requests of a redrive are packed. Those of one receive become ready within moments of each other. */
export const PACKING = { concurrency: 64, lingerMs: 2 } as const;

type Copy = Omit<SendMessageBatchRequestEntry, 'Id'>;

/** A copy that SQS has accepted. */
export interface SentCopy {
  id: string;
  /** An earlier attempt may have arrived too, at a queue that does not deduplicate. */
  perhapsTwice: boolean;
  /** The object that was stored for it, if its payload was replaced. */
  newPayload?: S3Location | undefined;
}

/** Sends copies of received messages to one queue, as they are: a pointer stays a pointer. */
export class CopySender {
  readonly #source: QueueAddress;
  readonly #target: QueueAddress;
  readonly #batcher: Batcher<Copy, EntryOutcome>;
  /** Those whose request the SDK made more than once. */
  readonly #repeated = new WeakSet<Copy>();

  constructor(source: QueueAddress, target: QueueAddress) {
    this.#source = source;
    this.#target = target;
    this.#batcher = new Batcher({
      ...PACKING,
      shareOf: ({ MessageBody = '', MessageAttributes }) =>
        (Buffer.byteLength(MessageBody) + attributeBytes(MessageAttributes)) / OLD_MESSAGE_BYTES,
      send: (copies) => this.#request(copies),
    });
  }

  /** Resolves once SQS has accepted the copy. A `revision` keeps a FIFO queue from taking it for an earlier copy. */
  async send(raw: Message, revision?: string): Promise<SentCopy> {
    const copy = this.#copyOf(raw, revision);
    let inDoubt = false;
    let outcome = await this.#batcher.add(copy);
    for (let attempt = 1; outcome.serviceError; attempt++) {
      inDoubt ||= outcome.inDoubt;
      // One entry can get a whole request refused, so each is then judged alone.
      const mayBeOthersFault = attempt === 1 && outcome.wholeRequest && isAboutEntry(outcome);
      if (attempt === MAX_ATTEMPTS || !(outcome.transient || mayBeOthersFault))
        throw this.#failure(outcome, inDoubt);
      await sleep(pauseAfter(attempt));
      [outcome] = (await this.#request([copy])) as [EntryOutcome];
    }
    return {
      id: outcome.messageId,
      perhapsTwice: !this.#target.fifo && (inDoubt || this.#repeated.has(copy)),
    };
  }

  #copyOf({ MessageId, Body, MessageAttributes = {}, Attributes = {} }: Message, revision = ''): Copy {
    const { MessageGroupId, AWSTraceHeader, SentTimestamp, SequenceNumber } = Attributes;
    const { fifo } = this.#target;
    const attributes = mapValues(
      omit(MessageAttributes, [FAILURE_ATTRIBUTE]),
      ({ DataType, StringValue, BinaryValue }) =>
        BinaryValue ? { DataType, BinaryValue } : { DataType, StringValue },
    );
    // Unlike any id that the message has had, yet the same if a killed command is run again.
    const stay = JSON.stringify(['redrive', this.#source.name, MessageId, SentTimestamp, SequenceNumber]);
    return {
      MessageBody: Body,
      ...(Object.keys(attributes).length > 0 && { MessageAttributes: attributes }),
      MessageGroupId: fifo ? (MessageGroupId ?? MessageId) : this.#source.fifo ? undefined : MessageGroupId,
      ...(fifo && {
        MessageDeduplicationId: createHash('sha256')
          .update(stay + revision)
          .digest('hex'),
      }),
      ...(AWSTraceHeader && {
        MessageSystemAttributes: { AWSTraceHeader: { DataType: 'String', StringValue: AWSTraceHeader } },
      }),
    };
  }

  #request(copies: Copy[]): Promise<EntryOutcome[]> {
    const { client, url } = this.#target;
    return request(copies.length, REQUEST_TIME_LIMIT_MS, async (signal) => {
      const answers = await sendMessageBatch(client, url, copies, signal);
      if (wasRepeated(answers.output)) for (const copy of copies) this.#repeated.add(copy);
      return answers;
    });
  }

  #failure(attempt: FailedAttempt, inDoubt: boolean): LeftError {
    const { name } = this.#target;
    const answer = describeServiceError(attempt.serviceError);
    const denied = isDenied(attempt.cause) ? ` Allow sqs:SendMessage on ${name}.` : '';
    const reason = inDoubt
      ? `${name} did not confirm the copy (${answer}). It may have arrived all the same.`
      : `${name} refused the copy (${answer}).${kmsAdvice(attempt.serviceError, 'send') || denied}`;
    const endsRun = attempt.wholeRequest && !isAboutEntry(attempt);
    return new LeftError('SEND_FAILED', reason, { endsRun, inDoubt });
  }
}

function isAboutEntry({ serviceError }: FailedAttempt): boolean {
  return isAboutBody(serviceError) || /Parameter|Attribute|Validation/.test(serviceError.code);
}
