import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, test } from '@jest/globals';
import { enrichedMessageFromS3, getPayloadInfo, withSqsLargeMessage } from 'sqs-large-message';
import { PEER_ATTRIBUTE, PEER_BODY } from '../support/peer-samples.js';
import { failures, lambdaContext, md5, recordingLogger } from '../support/records.js';
import { serveSamples } from '../support/samples.js';

let samples: unknown;
beforeAll(async () => {
  samples = await serveSamples();
  Object.assign(process.env, samples.variables());
});
beforeEach(() => samples.restore());
afterAll(() => samples.stop());

const sample = (name) => JSON.parse(readFileSync(`events/${name}.json`, 'utf8'));

/** For each sample, the format and the order id of each record. */
const READABLE = {
  eventbridge: ['sqs-large-message order-shared'],
  pipes: ['aws order-aws'],
  'sdk-messages': ['aws order-aws'],
  sns: ['aws order-shared'],
  'sqs-aws': ['aws order-aws'],
  'sqs-aws-legacy': ['aws-legacy order-legacy', 'aws-legacy order-unmarked'],
  'sqs-bare-object': ['bare-object order-pascal', 'bare-object order-camel'],
  'sqs-big-payload': ['sns-sqs-big-payload order-big-payload'],
  'sqs-compressed': ['sqs-large-message order-gzip', 'sqs-large-message order-inline-gzip'],
  'sqs-dvla': ['dvla order-dvla'],
  'sqs-eventbridge': ['sqs-large-message order-shared'],
  'sqs-small': ['undefined order-small'],
  'sqs-sns-envelope': ['aws order-shared'],
  'sqs-sns-envelope-fifo': ['aws order-shared'],
  'sqs-squiss': ['squiss-ts order-squiss', 'squiss-ts order-brotli', 'squiss-ts order-inline-brotli'],
};
const FAILING = {
  'sqs-fifo': failures('a1-missing', 'a2-held-back'),
  'sqs-mixed': failures('payload-missing'),
};

test.each(Object.entries(READABLE))('reads the sample %s', async (name, expected) => {
  const describe = (record) => {
    const json = record.detail ?? JSON.parse(record.body ?? record.Body ?? record.Sns.Message);
    const order = json.detail ?? json;
    expect(order.customer).toBe('Café 東京');
    return `${getPayloadInfo(record)?.format} ${order.id}`;
  };
  const seen = await enrichedMessageFromS3(sample(name), (records) => records.map(describe), {
    unwrapSns: true,
  });
  expect(seen).toEqual(expected);
});

test.each(Object.entries(FAILING))(
  'reports the unreadable records of the sample %s',
  async (name, expected) => {
    const handler = withSqsLargeMessage(async () => {}, { logger: recordingLogger() });
    expect(await handler(sample(name), lambdaContext())).toEqual(expected);
  },
);

test.each(readdirSync('events/peers'))('reads what a peer really sent: %s', async (file) => {
  const event = sample(`peers/${file.replace('.json', '')}`);
  const [record] = await enrichedMessageFromS3(event, (records) => records, { unwrapSns: true });
  expect([md5(record.body), record.md5OfBody]).toEqual([md5(PEER_BODY), md5(PEER_BODY)]);
  const values = Object.values(record.messageAttributes).map(({ stringValue }) => stringValue);
  expect(values).toEqual(file.startsWith('big-payload') ? [] : [PEER_ATTRIBUTE]);
  const kept = (await samples.keys()).filter((key) => key === event.payloads[0]?.key);
  expect(kept).toHaveLength(file.includes('envelope') ? 1 : 0);
});

test('every sample is replayed here, or by the test of its example', () => {
  const names = readdirSync('events').flatMap((file) => /^(.*)\.json$/.exec(file)?.[1] ?? []);
  expect(names.sort()).toEqual([...Object.keys({ ...READABLE, ...FAILING }), 'producer', 'webhook'].sort());
});
