// Each driver takes: action, endpoint, queue URL or topic ARN, bucket, and a folder with "body" and "origin".
// SAVE_SAMPLES=1 rewrites events/peers with what the peers sent.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { CreateBucketCommand, DeleteObjectCommand } from '@aws-sdk/client-s3';
import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { Consumer } from 'sqs-consumer';
import { SnsProducer } from 'sqs-large-message/sns';
import { largeMessagePlugin, SqsProducer } from 'sqs-large-message/sqs';
import { Producer } from 'sqs-producer';
import { run } from '../../scripts/run.js';
import { useAws } from '../support/aws.js';
import { javaClassPath, npmProject, pythonTools } from '../support/install.js';
import { PEER_ATTRIBUTE, PEER_BODY } from '../support/peer-samples.js';
import { read } from '../support/reading.js';
import { md5, until } from '../support/records.js';

// The first test of a peer installs it.
jest.setTimeout(900_000);
const aws = useAws();
let folder: string;

beforeEach(async () => {
  folder = mkdtempSync(join(tmpdir(), 'peer-'));
  aws.bucket = 'sample-payloads';
  await aws.direct.s3Client.send(new CreateBucketCommand({ Bucket: aws.bucket }));
  for (const Key of await aws.keys())
    await aws.direct.s3Client.send(new DeleteObjectCommand({ Bucket: aws.bucket, Key }));
});
afterEach(() => rmSync(folder, { recursive: true }));

const java = (name) => async () => [
  'java',
  '-cp',
  await javaClassPath(name),
  `test/support/programs/java/${name}/Driver.java`,
];
const python = (name) => async () => [
  join(await pythonTools(name), 'python'),
  `test/support/programs/python/${name}.py`,
];
const node = (file, mode) => async () => [process.execPath, join(await npmProject('javascript'), file), mode];

async function drive(driver, action, target) {
  if (driver === throughPlugin) return throughPlugin(action, target);
  const [command, ...args] = await driver();
  const endpoint = `http://127.0.0.1:${process.env.TEST_EMULATOR_PORT}`;
  const env = { AWS_ENDPOINT_URL: endpoint, AWS_DEFAULT_REGION: process.env.AWS_REGION };
  await run(command, [...args, action, endpoint, target, aws.bucket, folder], { env, timeoutMs: 120_000 });
}

async function throughPlugin(action, queueUrl) {
  const options = { queueUrl, sqs: aws.sqsClient };
  aws.sqsClient.middlewareStack.use(largeMessagePlugin(aws.reading({ bucket: aws.bucket })));
  if (action === 'send') {
    const messageAttributes = { origin: { DataType: 'String', StringValue: PEER_ATTRIBUTE } };
    return Producer.create(options).send({ id: 'one', body: PEER_BODY, messageAttributes });
  }
  async function handleMessage(message) {
    writeFileSync(join(folder, 'body'), message.Body);
    writeFileSync(join(folder, 'origin'), message.MessageAttributes.origin.StringValue);
    return message;
  }
  const consumer = Consumer.create({
    ...options,
    waitTimeSeconds: 1,
    messageAttributeNames: ['origin'],
    handleMessage,
  });
  let processed = false;
  consumer.on('message_processed', () => (processed = true)).start();
  // It reports the poll that is aborted as an error.
  await until(() => processed).finally(() => consumer.on('error', () => {}).stop({ abort: true }));
}

/** A queue, and what to send to so that a message reaches it. */
async function route(via) {
  if (!via) return aws.queue().then((queue) => ({ queue, target: queue.url }));
  const topic = await aws.topic();
  return { queue: await topic.subscribe({ raw: via === 'raw' }), target: topic.arn };
}

async function save(name, event) {
  const payloads = [];
  for (const key of await aws.keys()) {
    const { bytes, ContentType } = await aws.get(key);
    payloads.push({ key, contentType: ContentType, packed: gzipSync(bytes).toString('base64') });
  }
  writeFileSync(`events/peers/${name}.json`, `${JSON.stringify({ ...event, payloads }, null, 2)}\n`);
}

test.each([
  ['java-sqs-2', java('current'), {}],
  ['java-sqs-1', java('legacy'), {}],
  // Nothing in a raw delivery from AWS's SNS clients shows that the payload is shared.
  ['java-sns-raw', java('current'), { via: 'raw' }],
  ['java-sns-envelope', java('current'), { via: 'envelope', kept: true }],
  ['python-sqs', python('aws-clients'), {}],
  ['python-sns-raw', python('aws-clients'), { via: 'raw' }],
  ['python-sns-envelope', python('aws-clients'), { via: 'envelope', kept: true }],
  ['big-sqs', python('big-sqs'), {}],
  ['big-payload-native', node('big-payload.js', 'native'), { attributes: false }],
  ['big-payload-compatible', node('big-payload.js', 'compatible'), { attributes: false }],
  ['squiss', node('squiss.js', 'plain'), {}],
  ['squiss-brotli', node('squiss.js', 'brotli'), {}],
  ['squiss-inline', node('squiss.js', 'inline'), { stored: 0 }],
  ['sqs-producer', throughPlugin, {}],
])('reads what %s sends', async (name, driver, { via, kept = false, attributes = true, stored = 1 }) => {
  const { queue, target } = await route(via);
  writeFileSync(join(folder, 'body'), PEER_BODY);
  writeFileSync(join(folder, 'origin'), PEER_ATTRIBUTE);
  await drive(driver, via ? 'publish' : 'send', target);
  const event = await queue.event();
  expect(await aws.keys()).toHaveLength(stored);
  if (process.env.SAVE_SAMPLES) await save(name, event);

  const { seen, errors } = await read(aws, event.Records, { unwrapSns: true });
  expect(errors).toEqual([]);
  expect([md5(seen[0].body), seen[0].md5OfBody]).toEqual([md5(PEER_BODY), md5(PEER_BODY)]);
  const values = Object.entries(seen[0].messageAttributes).map(([key, { stringValue }]) => [
    key,
    stringValue,
  ]);
  expect(values).toEqual(attributes ? [['origin', PEER_ATTRIBUTE]] : []);
  expect(await aws.keys()).toHaveLength(kept ? 1 : 0);
});

test.each([
  ['the Java client 2', java('current'), { deletes: true }],
  ['the Java client 2, behind a raw subscription,', java('current'), { via: 'raw', deletes: true }],
  ['the Java client 2, in the legacy format,', java('current'), { format: 'aws-legacy', deletes: true }],
  ['the Java client 1.1', java('legacy'), { deletes: true }],
  ['Powertools for Java 1', java('powertools'), { deletes: true }],
  ['the Python client', python('aws-clients'), {}],
  ['the Python client, behind a raw subscription,', python('aws-clients'), { via: 'raw' }],
  ['big-sqs', python('big-sqs'), { format: 'aws-legacy', deletes: true }],
  [
    'sns-sqs-big-payload',
    node('big-payload.js', 'native'),
    { format: 'sns-sqs-big-payload', attributes: false },
  ],
  ['sns-sqs-big-payload in its compatible mode', node('big-payload.js', 'compatible'), { attributes: false }],
  ['sqs-consumer, through the plugin,', throughPlugin, { deletes: true }],
])('%s reads what we send', async (_, driver, { via, format, deletes = false, attributes = true }) => {
  const { queue, target } = await route(via);
  const options = aws.reading({ bucket: aws.bucket, format });
  const producer = via
    ? new SnsProducer({ ...options, topicArn: target, snsClient: aws.snsClient })
    : new SqsProducer({ ...options, queueUrl: target, sqsClient: aws.sqsClient });
  const MessageAttributes = { origin: { DataType: 'String', StringValue: PEER_ATTRIBUTE } };
  await producer.send({ body: PEER_BODY, MessageAttributes });
  expect(await aws.keys()).toHaveLength(1);

  await drive(driver, 'receive', queue.url);
  expect(md5(readFileSync(join(folder, 'body')))).toBe(md5(PEER_BODY));
  if (attributes) expect(readFileSync(join(folder, 'origin'), 'utf8')).toBe(PEER_ATTRIBUTE);
  expect(await queue.depth()).toBe(0);
  expect(await aws.keys()).toHaveLength(deletes ? 0 : 1);
});

test.each([
  ['pointer', 'send.js', 'plain', /^{"payloadRef":{[^}]*\d}/, 1],
  ['older pointer', 'send-older.js', 'plain', /^{"offloadedPayloadPointer"/, 1],
  ['pointer to zstd', 'send.js', 'zstd', /"codec":"zstd"/, 1],
  ['inline zstd', 'send.js', 'zstd-inline', /"__mqtCodec":"zstd"/, 0],
])("reads message-queue-toolkit's %s, and keeps the payload", async (_, script, mode, wire, stored) => {
  const queue = await aws.queue();
  const file = join(folder, 'body');
  const body = JSON.stringify({ id: 'm1', type: 'order.placed', ...JSON.parse(PEER_BODY) });
  writeFileSync(file, body);
  const endpoint = `http://127.0.0.1:${process.env.TEST_EMULATOR_PORT}`;
  const args = [join(await npmProject('toolkit'), script), mode, endpoint, queue.url, aws.bucket, file];
  await run(process.execPath, args, { timeoutMs: 120_000 });
  const { Records } = await queue.event();
  expect(Records[0].body).toMatch(wire);

  const { bodies, errors } = await read(aws, Records, { payloadStores: { s3: aws.bucket } });
  expect(errors).toEqual([]);
  expect(bodies.map(md5)).toEqual([md5(body)]);
  expect(await aws.keys()).toHaveLength(stored);
});
