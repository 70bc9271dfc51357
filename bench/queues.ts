import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SendMessageBatchCommand, SQSClient } from '@aws-sdk/client-sqs';
import { SqsConsumer } from 'sqs-large-message/consumer';
import { SqsProducer } from 'sqs-large-message/sqs';
import { MESSAGE_BYTES } from './model.ts';
import { sqsConsumers, sqsProducer, squiss } from './peers/queues.ts';
import { askServer, endpoint, OURS, timed, type Work } from './work.ts';

/** With `groups`, the queue is FIFO and the messages go to that many groups in turn. */
export type Send = (queueUrl: string, bodies: string[], groups?: number) => Promise<unknown>;
/** Starts consuming, and returns the way to stop. */
export type Consume = (queueUrl: string, handle: (body: string) => Promise<void>) => () => Promise<unknown>;

const MESSAGES = 2000;
/** Strict order takes a round trip for each message of a group, so it gets fewer. */
const STRICT_MESSAGES = 200;
const sqsClient = new SQSClient({ endpoint });

/** Times until the server has seen every message sent, or deleted. */
function onNewQueue(
  start: (queueUrl: string) => Promise<unknown> | undefined,
  count = MESSAGES,
  suffix = '',
): Promise<number> {
  const name = `${count}-${randomUUID()}${suffix}`;
  return timed(() => Promise.all([askServer(`/done/${name}`), start(`${endpoint}/000000000000/${name}`)]));
}

function sending(send: Send, groups?: number, count = MESSAGES): () => Promise<number> {
  const bodies = Array.from({ length: count }, (_, index) => String(index).padEnd(MESSAGE_BYTES));
  return () => onNewQueue((queueUrl) => send(queueUrl, bodies, groups), count, groups ? '.fifo' : '');
}

function consuming(consume: Consume): () => Promise<number> {
  return async () => {
    let handled = 0;
    let stop: (() => Promise<unknown>) | undefined;
    const handle = async (body: string): Promise<void> => {
      await sleep(Number(body) % 20 === 0 ? 200 : 10);
      handled++;
    };
    const ms = await onNewQueue((queueUrl) => {
      stop = consume(queueUrl, handle);
      return undefined;
    });
    await stop?.();
    if (handled !== MESSAGES) throw new Error(`A contender handled ${handled} messages.`);
    return ms;
  };
}

const bareBatches: Send = (QueueUrl, bodies) => {
  const left = bodies.map((MessageBody, index) => ({ Id: String(index), MessageBody }));
  const lane = async (): Promise<void> => {
    while (left.length > 0)
      await sqsClient.send(new SendMessageBatchCommand({ QueueUrl, Entries: left.splice(0, 10) }));
  };
  return Promise.all(Array.from({ length: 16 }, lane));
};

function ours(batchWithinGroups = false): Send {
  return (queueUrl, bodies, groups) =>
    new SqsProducer({ queueUrl, sqsClient, batchWithinGroups }).sendBatch(
      bodies.map((body, index) => (groups ? { body, MessageGroupId: `${index % groups}` } : { body })),
    );
}

function fifoWork(groups: number): Work[] {
  const inGroups = groups === 1 ? '1 group' : `${groups} groups`;
  return [
    {
      title: `FIFO send 2,000 × 1 kB, ${inGroups}`,
      unit: 'ms',
      messages: MESSAGES,
      rounds: 5,
      contenders: {
        [`${OURS}, batchWithinGroups`]: sending(ours(true), groups),
        'sqs-producer': sending(sqsProducer, groups),
      },
    },
    {
      title: `FIFO send 200 × 1 kB in strict order, ${inGroups}`,
      unit: 'ms',
      messages: STRICT_MESSAGES,
      rounds: 3,
      contenders: { [OURS]: sending(ours(), groups, STRICT_MESSAGES) },
    },
  ];
}

export const QUEUE_WORK: Work[] = [
  {
    title: 'Send 2,000 × 1 kB',
    unit: 'ms',
    messages: MESSAGES,
    contenders: {
      [OURS]: sending(ours()),
      '16 bare batches at once': sending(bareBatches),
      'sqs-producer': sending(sqsProducer),
    },
  },
  ...fifoWork(1),
  ...fifoWork(5),
  {
    title: 'Consume 2,000 × 1 kB',
    unit: 'ms',
    messages: MESSAGES,
    contenders: {
      [OURS]: consuming((queueUrl, handle) => {
        const consumer = new SqsConsumer({
          queueUrl,
          concurrency: 100,
          handler: ({ body }) => handle(body),
        }).start();
        return () => consumer.stop();
      }),
      'squiss-ts': consuming(squiss),
      'ten sqs-consumers': consuming(sqsConsumers(10)),
    },
  },
  {
    title: 'Consume ten at a time, 2,000 × 1 kB',
    unit: 'ms',
    messages: MESSAGES,
    rounds: 3,
    contenders: { 'one sqs-consumer': consuming(sqsConsumers(1)) },
  },
];
