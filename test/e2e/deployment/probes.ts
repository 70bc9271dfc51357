// What the library assumes of AWS without a source, and how to observe each.
import { randomBytes } from 'node:crypto';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { PublishCommand } from '@aws-sdk/client-sns';
import { SendMessageCommand, type SendMessageRequest } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { attributeBytes, ENVELOPE_BYTES, MAX_MESSAGE_BYTES } from '../../../src/sending/sizing.js';
import { drain, keysIn } from './contents.js';
import { eventually } from './eventually.js';
import { TIGHT_QUEUE_BYTES } from './probe-resources.js';
import type { Stack } from './stack.js';

export interface Probe {
  fact: string;
  /** How the answer begins if the library is right. */
  assumed: string;
  observe(stack: Stack): Promise<string>;
}

const REPORT = { batchItemFailures: [{ itemIdentifier: '$id' }] };
const MARKER = 'marker';

export const PROBES: Probe[] = [
  // These two are documented. They show that the probe can tell the outcomes apart.
  { fact: 'Response: null', assumed: 'acknowledged', observe: fateAfter(null) },
  { fact: 'Response: a report', assumed: 'returned', observe: fateAfter(REPORT) },
  // The library deletes the payload after each of these.
  { fact: 'Response: a string', assumed: 'acknowledged', observe: fateAfter('done') },
  { fact: 'Response: a number', assumed: 'acknowledged', observe: fateAfter(200) },
  { fact: 'Response: a boolean', assumed: 'acknowledged', observe: fateAfter(false) },
  { fact: 'Response: an array', assumed: 'acknowledged', observe: fateAfter([null, { saved: true }]) },
  { fact: 'Response: an empty array', assumed: 'acknowledged', observe: fateAfter([]) },
  { fact: 'Response: another object', assumed: 'acknowledged', observe: fateAfter({ statusCode: 500 }) },
  {
    fact: 'Response: a report, without ReportBatchItemFailures',
    assumed: 'acknowledged',
    observe: fateAfter(REPORT, 'ProbeUnreportedQueue'),
  },
  { fact: "A binary attribute in Lambda's event", assumed: 'base64', observe: binaryEncoding },
  { fact: '1 MiB, counting a binary attribute as raw bytes', assumed: 'accepted', observe: binarySize },
  { fact: 'What an SNS envelope adds to the escaped body', assumed: 'within 4 KiB', observe: envelopeSize },
  {
    fact: 'A message that fits the queue only without its envelope',
    assumed: 'not intact',
    observe: arrivalOf('ProbeTight', 'x'.repeat(TIGHT_QUEUE_BYTES - 100)),
  },
  {
    fact: 'A character that SQS forbids, under raw delivery',
    assumed: 'not intact',
    observe: arrivalOf('ProbeRaw', 'before\uFFFFafter'),
  },
];

/** Has the probes' function respond so to a new message, and gives the prefix of that message's deliveries. */
async function respondWith(
  stack: Stack,
  queue: string,
  response: unknown,
  MessageAttributes?: SendMessageRequest['MessageAttributes'],
): Promise<string> {
  const request = { QueueUrl: stack.ref(queue), MessageBody: JSON.stringify(response), MessageAttributes };
  const { MessageId } = await stack.sqs.send(new SendMessageCommand(request));
  return `deliveries/${MessageId}/`;
}

function deliveries(stack: Stack, prefix: string, atLeast: number): Promise<string[]> {
  return eventually(`${atLeast} of ${prefix}`, async () => {
    const keys = await keysIn(stack, stack.name, prefix);
    return keys.length >= atLeast && keys;
  });
}

function fateAfter(response: unknown, queue = 'ProbeReportingQueue'): Probe['observe'] {
  return async (stack) => {
    const prefix = await respondWith(stack, queue, response);
    await deliveries(stack, prefix, 1);
    // By the time a later message has come back twice, this one has had two visibility timeouts to do so.
    await deliveries(stack, await respondWith(stack, 'ProbeReportingQueue', REPORT), 3);
    return (await deliveries(stack, prefix, 1)).length > 1 ? 'returned' : 'acknowledged';
  };
}

async function binaryEncoding(stack: Stack): Promise<string> {
  const bytes = Buffer.of(0, 0xfb, 0xff, 0xfe);
  const attributes = { bytes: { DataType: 'Binary', BinaryValue: bytes } };
  const [Key] = await deliveries(stack, await respondWith(stack, 'ProbeReportingQueue', null, attributes), 1);
  const { Body } = await stack.s3.send(new GetObjectCommand({ Bucket: stack.name, Key }));
  const { messageAttributes }: SQSRecord = JSON.parse(String(await Body?.transformToString()));
  const isBase64 = messageAttributes.bytes?.binaryValue === bytes.toString('base64');
  return isBase64 ? 'base64' : JSON.stringify(messageAttributes);
}

function binarySize(stack: Stack): Promise<string> {
  const MessageAttributes = { bytes: { DataType: 'Binary', BinaryValue: randomBytes(30_000) } };
  const MessageBody = 'x'.repeat(MAX_MESSAGE_BYTES - attributeBytes(MessageAttributes));
  return stack.sqs
    .send(new SendMessageCommand({ QueueUrl: stack.ref('ProbeSizeQueue'), MessageBody, MessageAttributes }))
    .then(() => 'accepted', asRefusal);
}

async function envelopeSize(stack: Stack): Promise<string> {
  // If SNS escaped more of these than JSON.stringify does, the library would count too little.
  const message = '"\\\n/<&é東\u2028'.repeat(2000);
  const [envelope] = await publish(stack, 'ProbeEnvelope', message);
  if (envelope === undefined) return 'lost';
  const added = Buffer.byteLength(envelope) - Buffer.byteLength(JSON.stringify(message));
  return added <= ENVELOPE_BYTES ? 'within 4 KiB' : `${added} bytes`;
}

function arrivalOf(route: string, message: string): Probe['observe'] {
  return (stack) =>
    publish(stack, route, message).then(
      ([body]) => (body?.includes(message) ? 'intact' : `not intact: ${body ? 'changed' : 'lost'}`),
      (error) => `not intact: ${asRefusal(error)}`,
    );
}

/** The bodies that reach the route's queue. A marker follows the message, to show that the route works. */
async function publish(stack: Stack, route: string, message: string): Promise<string[]> {
  for (const Message of [message, MARKER])
    await stack.sns.send(new PublishCommand({ TopicArn: stack.ref(`${route}Topic`), Message }));
  const isMarker = (body = ''): boolean => body === MARKER || body.includes(`"${MARKER}"`);
  const messages = await drain(stack, stack.ref(`${route}Queue`), (taken) =>
    taken.some(({ Body }) => isMarker(Body)),
  );
  return messages.map(({ Body }) => String(Body)).filter((body) => !isMarker(body));
}

/** A refusal of the message is an answer. Any other error is a fault of the probe. */
function asRefusal(error: Error): string {
  if (!error.name.startsWith('InvalidParameter')) throw error;
  return `refused: ${error.message}`;
}
