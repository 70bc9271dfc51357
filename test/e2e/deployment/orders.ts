// Gives one of the functions that share the orders queue every kind of order, and tells what became of them.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  GetEventSourceMappingCommand,
  InvokeCommand,
  UpdateEventSourceMappingCommand,
} from '@aws-sdk/client-lambda';
import { GetQueueAttributesCommand } from '@aws-sdk/client-sqs';
import { readPayload, type SendResult } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { makeOrder, type Order } from '../../../examples/orders.js';
import { callWithBoto } from './account.js';
import { drain, keysIn } from './contents.js';
import { eventually } from './eventually.js';
import type { Stack } from './stack.js';

const READERS: string[] = ['DecoratorFunction', 'MiddyFunction', 'ProcessorFunction'];
export const LARGE_LINES = 30_000;

const POISONED: Order[] = [
  makeOrder('poisoned-small', 0),
  { ...makeOrder('poisoned-large', 0), customer: 'Café 東京'.repeat(100_000) },
];
const ORDERS: Order[] = [makeOrder('small', 3), ...POISONED, makeOrder('large', LARGE_LINES)];

/** Each by order id. */
export interface Outcome {
  offloaded: string[];
  /** The number of lines that the function logged. */
  saved: Record<string, number>;
  deadLettered: Record<string, { by: 'function' | 'redrive'; isIntact: boolean }>;
  leftInBucket: string[];
}

export async function sendOrdersTo(stack: Stack, reader: string): Promise<Outcome> {
  await enableOnly(stack, reader);
  const bucket = stack.ref('PayloadBucket');
  const earlier = await keysIn(stack, bucket);
  const results = await send(stack);
  const idByKey = new Map(
    Object.entries(results).flatMap(([id, { payload }]) => (payload ? [[payload.key, id]] : [])),
  );

  // Poisoned orders are the last to leave the queue.
  const deadLettered = await takeDeadLetters(stack);
  await eventually('the orders queue to empty', () => isEmpty(stack, stack.ref('OrdersQueue')));
  const goodCount = Object.keys(results).length - Object.keys(deadLettered).length;
  // Logs arrive late on AWS.
  const saved = await eventually(`${reader} to log ${goodCount} orders`, async () => {
    const logged = await savedBy(stack, reader);
    return Object.keys(logged).length >= goodCount && logged;
  });
  const left = (await keysIn(stack, bucket)).filter((key) => !earlier.includes(key));
  return {
    offloaded: [...idByKey.values()].sort(),
    saved,
    deadLettered,
    leftInBucket: left.map((key) => idByKey.get(key) ?? key).sort(),
  };
}

async function enableOnly({ lambda, ref, endpoint }: Stack, reader: string): Promise<void> {
  for (const each of READERS) {
    const UUID = ref(`${each}Messages`);
    const Enabled = each === reader;
    const isSet = async (): Promise<boolean> =>
      (await lambda.send(new GetEventSourceMappingCommand({ UUID }))).State ===
      (Enabled ? 'Enabled' : 'Disabled');
    if (await isSet()) continue;
    await lambda.send(new UpdateEventSourceMappingCommand({ UUID, Enabled }));
    await eventually(`the mapping of ${each} to change`, isSet);
  }
  // On AWS a disabled mapping's long polls may still be open, and nothing shows when they have ended.
  if (!endpoint) await sleep(60_000);
}

/** Sends the orders from here, and one more from the producer function, which calls it `order-0`. */
async function send({ lambda, s3, sqs, ref }: Stack): Promise<Record<string, SendResult>> {
  const producer = new SqsProducer({
    queueUrl: ref('OrdersQueue'),
    bucket: ref('PayloadBucket'),
    sqsClient: sqs,
    s3Client: s3,
  });
  const results = await producer.sendBatch(ORDERS.map((body) => ({ body })));
  const { Payload, FunctionError } = await lambda.send(
    new InvokeCommand({
      FunctionName: ref('ProducerFunction'),
      Payload: JSON.stringify({ orders: 1, linesPerOrder: LARGE_LINES }),
    }),
  );
  const answer = String(Payload?.transformToString());
  if (FunctionError) throw new Error(`ProducerFunction failed: ${answer}`);
  return {
    ...Object.fromEntries(ORDERS.map(({ id }, index) => [id, results[index]])),
    'order-0': JSON.parse(answer)[0],
  };
}

async function takeDeadLetters(stack: Stack): Promise<Outcome['deadLettered']> {
  const queueUrl = stack.ref('OrdersDeadLetterQueue');
  const deadLettered: Outcome['deadLettered'] = {};
  for (const message of await drain(stack, queueUrl, ({ length }) => length >= POISONED.length)) {
    const body = await readPayload(message, { s3Client: stack.s3 });
    deadLettered[JSON.parse(body).id] = {
      by: message.MessageAttributes?.['sqs-large-message.failure'] ? 'function' : 'redrive',
      isIntact: ORDERS.some((order) => JSON.stringify(order) === body),
    };
  }
  return deadLettered;
}

async function isEmpty({ sqs }: Stack, QueueUrl: string): Promise<boolean> {
  const { Attributes } = await sqs.send(new GetQueueAttributesCommand({ QueueUrl, AttributeNames: ['All'] }));
  return (
    Attributes?.ApproximateNumberOfMessages === '0' &&
    Attributes.ApproximateNumberOfMessagesNotVisible === '0'
  );
}

async function savedBy(stack: Stack, reader: string): Promise<Outcome['saved']> {
  const { events } = await callWithBoto<{ events: { message: string }[] }>(
    stack,
    'logs',
    'filter_log_events',
    {
      logGroupName: `/aws/lambda/${stack.ref(reader)}`,
    },
  ).catch((error: Error) => {
    // Lambda makes the group with the first log that arrives.
    if (error.message.includes('ResourceNotFoundException')) return { events: [] };
    throw error;
  });
  const entries = events.flatMap(({ message }) => message.match(/\{.*"Order saved".*\}/g) ?? []);
  return Object.fromEntries(
    entries.map((each) => JSON.parse(each)).map(({ orderId, lines }) => [orderId, lines]),
  );
}
