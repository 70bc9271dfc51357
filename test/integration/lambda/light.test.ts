// What only this entry has. The suite `light` runs the other reading tests on it, and checks its signatures.
import { buffer } from 'node:stream/consumers';
import { afterEach, expect, test } from '@jest/globals';
import middy from '@middy/core';
import { openPayload, SqsLargeMessage, sqsLargeMessage, withSqsLargeMessage } from 'sqs-large-message/light';
import { fakePayloadStore } from 'sqs-large-message/testing';
import { useAws } from '../../support/aws.js';
import { useDummyAccount } from '../../support/emulators/dummy-account.js';
import { faults } from '../../support/fault-proxy.js';
import { KIB, lambdaContext, textOf } from '../../support/records.js';

const aws = useAws();
const bodies = async ({ Records }) => Records.map(({ body }) => body);
const invoke = (Records, options, handle = bodies) =>
  withSqsLargeMessage(handle, { logger: aws.logger, ...options })({ Records }, lambdaContext());

afterEach(() => useDummyAccount({ AWS_ENDPOINT_URL: aws.endpoint }));

class Orders {
  @SqsLargeMessage
  async handle(event) {
    return bodies(event);
  }
}

test.each([
  ['decorator', new Orders().handle],
  ['middleware', middy(bodies).use(sqsLargeMessage())],
  ['wrapper', withSqsLargeMessage(bodies)],
])('the %s reads and deletes without the SDK', async (_, handler) => {
  const Records = [await aws.largeRecord('a & <b>')];
  expect(await handler({ Records }, lambdaContext())).toEqual(['payload of a & <b>']);
  expect(await aws.keys()).toEqual([]);
  expect(aws.proxy.calls().map(({ headers }) => headers['amz-sdk-request'])).toEqual([undefined, undefined]);
});

test('s3Client is refused', () => {
  expect(() => withSqsLargeMessage(bodies, { s3Client: aws.s3Client })).toThrow('no option "s3Client"');
});

test('fakePayloadStore serves it', async () => {
  const store = fakePayloadStore();
  try {
    const { Records } = store.sqsEvent(['one', 'two'].map((body) => ({ body, offload: true })));
    expect(await invoke(Records)).toEqual(['one', 'two']);
    expect({ deleted: store.deleted.length, requests: aws.proxy.calls().length }).toEqual({
      deleted: 2,
      requests: 0,
    });
  } finally {
    store.restore();
  }
});

test('a stream is resumed', async () => {
  const payload = textOf(300 * KIB);
  aws.proxy.on('GetObject', faults.cut, { times: 1 });
  const stream = async ({ Records }) => `${await buffer(await openPayload(Records[0]))}`;
  expect(await invoke([await aws.largeRecord('a', payload)], { lazy: true }, stream)).toBe(payload);
});

test('a shared payload that was never opened stays', async () => {
  const put = { Metadata: { 'sqs-large-message-shared': 'true' } };
  await invoke([await aws.largeRecord('shared', 'x', { put }), await aws.largeRecord('own')], { lazy: true });
  expect(await aws.keys()).toEqual(['shared']);
});

test.each([301, 307, 400])('a bucket’s region is learnt once from a %d', async (status) => {
  const redirect = async (call) => call.reply({ status, headers: { 'x-amz-bucket-region': 'eu-west-1' } });
  aws.proxy.on('*', redirect, { when: ({ headers }) => !headers.authorization.includes('/eu-west-1/') });
  await invoke([await aws.largeRecord('a')]);
  expect(aws.proxy.calls().map(({ operation }) => operation)).toEqual([
    'GetObject',
    'GetObject',
    'DeleteObjects',
  ]);
});

test('redirects in a circle end', async () => {
  const redirect = async (call) => {
    const region = call.headers.authorization.includes('/eu-west-1/') ? 'eu-west-2' : 'eu-west-1';
    call.reply({ status: 301, headers: { 'x-amz-bucket-region': region } });
  };
  aws.proxy.on('*', redirect);
  await expect(invoke([aws.pointerRecord('a')])).rejects.toMatchObject({ code: 'PAYLOAD_UNAVAILABLE' });
  expect(aws.proxy.calls()).toHaveLength(2);
});

test('credentials that are replaced are used at once', async () => {
  await invoke([await aws.largeRecord('a')]);
  process.env.AWS_SESSION_TOKEN = 'second';
  await invoke([await aws.largeRecord('b')]);
  expect(aws.proxy.calls('GetObject').map(({ headers }) => headers['x-amz-security-token'])).toEqual([
    undefined,
    'second',
  ]);
});

test('missing credentials are named', async () => {
  process.env.AWS_ACCESS_KEY_ID = '';
  await expect(invoke([aws.pointerRecord('a')])).rejects.toThrow('needs credentials in AWS_ACCESS_KEY_ID');
});

test('a key that S3 does not delete is logged as it is spelt', async () => {
  const body =
    '<DeleteResult><Error><Key>a&amp;&#x62;&#99;</Key><Code>AccessDenied</Code><Message>No</Message></Error></DeleteResult>';
  aws.proxy.on('DeleteObjects', async (call) => call.reply({ body }));
  const lines = [];
  await invoke([await aws.largeRecord('a&bc')], {
    logger: { warn: (_, fields) => lines.push(fields), error() {} },
  });
  expect(lines).toMatchObject([{ key: 'a&bc', reason: 'AccessDenied: No' }]);
});

test('a store without bulk deletion gets one request for each key', async () => {
  aws.proxy.on('DeleteObjects', faults.error(501, 'NotImplemented'));
  await invoke([await aws.largeRecord('a')]);
  expect({ keys: await aws.keys(), requests: aws.proxy.calls('DeleteObject').length }).toEqual({
    keys: [],
    requests: 1,
  });
});
