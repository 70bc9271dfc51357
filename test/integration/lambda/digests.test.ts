import { describe, expect, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { read } from '../../support/reading.js';
import { awsPointer, md5 } from '../../support/records.js';
import { runScript } from '../../support/run-script.js';

const aws = useAws();

describe.each([
  ['md5OfBody', 'body', () => aws.largeRecord('a', 'é')],
  [
    'MD5OfBody',
    'Body',
    async () => ({ MessageId: 'a', Body: awsPointer(aws.bucket, await aws.put('é')), MD5OfBody: 'x' }),
  ],
])('%s', (field, bodyField, make) => {
  const enriched = async () => (await read(aws, [await make()])).seen[0];

  test.each([
    ['spread', (record) => ({ ...record })],
    ['structuredClone', structuredClone],
    ['JSON', (record) => JSON.parse(JSON.stringify(record))],
    ['freezing', Object.freeze],
    ['a change of the body', (record) => Object.assign(record, { [bodyField]: 'other' })],
  ])('survives %s', async (_, change) => {
    expect(change(await enriched())[field]).toBe(md5('é'));
  });

  test('can be assigned', async () => {
    const record = await enriched();
    record[field] = 'mine';
    expect({ ...record }[field]).toBe('mine');
  });
});

async function runOn(host) {
  const queue = await aws.queue();
  const { code, stdout, output } = await runScript('test/integration/lambda/md5-process.ts', [
    host,
    aws.endpoint,
    aws.bucket,
    queue.url,
  ]);
  expect(code === 0 || output).toBe(true);
  return JSON.parse(stdout);
}

test('no entry point hashes a payload before its digest is read', async () => {
  expect(await runOn('usual')).toMatchObject({
    hashedPayloads: 0,
    digests: Array(4).fill(md5('x'.repeat(2_000_000))),
  });
});

test.each([
  ['fips', expect.objectContaining({ ok: true })],
  ['fips with an older SDK', expect.stringContaining('md5: false')],
])('on a host without MD5, messages are sent once and read whole: %s', async (host, checkingClient) => {
  expect(await runOn(host)).toMatchObject({
    lengths: Array(4).fill(2_000_000),
    attributes: Array(4).fill(['k']),
    digests: ['', '', '', ''],
    checkingClient,
  });
  expect(aws.proxy.calls('SendMessage')).toHaveLength(4);
});
