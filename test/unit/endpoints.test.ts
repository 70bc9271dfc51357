// No request here opens a socket: every client's request handler is replaced by one that only records.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { processPartialResponse } from '@aws-lambda-powertools/batch';
import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import { SQSClient } from '@aws-sdk/client-sqs';
import { afterAll, beforeEach, describe, expect, test } from '@jest/globals';
import { RetryLaterError } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { EventBridgeProducer } from 'sqs-large-message/eventbridge';
import { SqsProducer } from 'sqs-large-message/sqs';
import { arnOfQueue } from '../../src/queue/address.js';
import { useDummyAccount } from '../support/emulators/dummy-account.js';
import { lambdaContext, md5, recordingLogger, sqsRecord } from '../support/records.js';

const hosts = [];
const recorder = {
  async handle({ headers, hostname, port, body }) {
    hosts.push(port ? `${hostname}:${port}` : hostname);
    expect(headers.host).toBe(hosts.at(-1));
    const { Entries = [] } = JSON.parse(new TextDecoder().decode(body));
    const output = {
      MessageId: 'm',
      MD5OfMessageBody: md5('x'),
      Successful: Entries,
      Entries: Entries.map(() => ({ EventId: 'e' })),
    };
    return { response: { statusCode: 200, headers: {}, body: Buffer.from(JSON.stringify(output)) } };
  },
};
for (const { prototype } of [SQSClient, EventBridgeClient]) {
  const { send } = prototype;
  prototype.send = function (...args) {
    this.config.requestHandler = recorder;
    return send.apply(this, args);
  };
}

const folder = mkdtempSync(join(tmpdir(), 'config-'));
const CONFIGURED = { AWS_CONFIG_FILE: join(folder, 'config') };
writeFileSync(CONFIGURED.AWS_CONFIG_FILE, '[default]\nendpoint_url = http://127.0.0.1:4566\n');
const FIPS = { AWS_USE_FIPS_ENDPOINT: 'true' };

beforeEach(() => {
  hosts.length = 0;
  useDummyAccount();
});
afterAll(() => rmSync(folder, { recursive: true }));

describe.each([['default'], ['given']])('a back-off on a %s client', (kind) => {
  test.each([
    ['aws', 'eu-west-1', {}, 'sqs.eu-west-1.amazonaws.com'],
    ['aws-eusc', 'eusc-de-east-1', {}, 'sqs.eusc-de-east-1.amazonaws.eu'],
    ['aws-cn', 'cn-north-1', {}, 'sqs.cn-north-1.amazonaws.com.cn'],
    ['aws-iso', 'us-iso-east-1', {}, 'sqs.us-iso-east-1.c2s.ic.gov'],
    ['aws', 'us-east-2', FIPS, 'sqs-fips.us-east-2.amazonaws.com'],
    ['aws', 'us-west-2', { AWS_USE_DUALSTACK_ENDPOINT: 'true' }, 'sqs.us-west-2.api.aws'],
    ['aws', 'eu-west-2', { AWS_ENDPOINT_URL_SQS: 'http://127.0.0.1:9324' }, '127.0.0.1:9324'],
    ['aws', 'eu-west-3', CONFIGURED, '127.0.0.1:4566'],
  ])('goes to the resolved endpoint: %s %s %j', async (partition, region, variables, host) => {
    useDummyAccount(variables);
    const processor = new LargeMessageProcessor({
      logger: recordingLogger(),
      ...(kind === 'given' && { sqsClient: new SQSClient({ region }) }),
    });
    const Records = [sqsRecord('x', { eventSourceARN: `arn:${partition}:sqs:${region}:1:q` })];
    const handler = () => Promise.reject(new RetryLaterError(5));
    await processPartialResponse({ Records }, handler, processor, {
      context: lambdaContext(),
      throwOnFullBatchFailure: false,
    });
    expect([...new Set(hosts)]).toEqual([host]);
  });
});

test.each([
  ['https://sqs.us-east-2.amazonaws.com', FIPS, 'sqs-fips.us-east-2.amazonaws.com'],
  ['https://sqs.us-east-2.amazonaws.com', CONFIGURED, '127.0.0.1:4566'],
  ['https://sqs.eusc-de-east-1.amazonaws.eu', {}, 'sqs.eusc-de-east-1.amazonaws.eu'],
  ['https://sqs-fips.us-east-2.amazonaws.com', {}, 'sqs-fips.us-east-2.amazonaws.com'],
  ['https://vpce-1.sqs.us-east-2.vpce.amazonaws.com', {}, 'vpce-1.sqs.us-east-2.vpce.amazonaws.com'],
  ['http://127.0.0.1:9324', {}, '127.0.0.1:9324'],
])("a producer's default client for %s with %j sends to %s", async (origin, variables, host) => {
  useDummyAccount(variables);
  await new SqsProducer({ queueUrl: `${origin}/1/q` }).send({ body: 'x' });
  expect(hosts).toEqual([host]);
});

test.each([
  ['eu-west-1', 'aws'],
  ['us-gov-west-1', 'aws-us-gov'],
  ['eusc-de-east-1', 'aws-eusc'],
  ['us-isob-east-1', 'aws-iso-b'],
])('a queue in %s has an ARN in partition %s', async (region, partition) => {
  const arn = await arnOfQueue('http://127.0.0.1:9324/1/q', new SQSClient({ region }));
  expect(arn).toBe(`arn:${partition}:sqs:${region}:1:q`);
});

test("a bus ARN decides the default client's region, in the option and in a message", async () => {
  const bus = (region) => `arn:aws:events:${region}:1:event-bus/orders`;
  const producer = new EventBridgeProducer({ source: 's', detailType: 'd', eventBusName: bus('eu-west-1') });
  await producer.sendBatch([
    { body: {} },
    { body: {}, EventBusName: bus('eu-north-1') },
    { body: {} },
    { body: {}, EventBusName: 'local' },
  ]);
  expect(hosts.sort()).toEqual(
    ['eu-north-1', 'eu-west-1', 'us-east-1'].map((region) => `events.${region}.amazonaws.com`),
  );
});
