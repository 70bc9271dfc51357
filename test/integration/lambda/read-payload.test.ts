import { S3Client } from '@aws-sdk/client-s3';
import { expect, test } from '@jest/globals';
import { readPayload } from 'sqs-large-message';
import { SqsProducer } from 'sqs-large-message/sqs';
import { useAws } from '../../support/aws.js';
import { read } from '../../support/reading.js';
import { awsPointer, MIB, sqsRecord, textOf } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });

test('gives the body of a received message, changes nothing and deletes nothing', async () => {
  const queue = await aws.queue();
  const payload = textOf(2 * MIB);
  await new SqsProducer(aws.sending({ queueUrl: queue.url })).send({ body: payload });
  const [message] = await queue.receive();
  const before = structuredClone(message);
  expect(await readPayload(message, aws.reading())).toBe(payload);
  expect(await readPayload(message)).toBe(payload);
  expect(message).toEqual(before);
  expect(await aws.keys()).toHaveLength(1);
});

test('takes SQS and SNS records, small or large', async () => {
  const large = await aws.largeRecord('a');
  const sns = Object.freeze({ Sns: Object.freeze({ MessageId: 'a', Message: large.body }) });
  const bodies = await Promise.all(
    [large, sns, sqsRecord('small')].map((each) => readPayload(each, aws.reading())),
  );
  expect(bodies).toEqual(['payload of a', 'payload of a', 'small']);
  expect(await aws.keys()).toEqual(['a']);
});

test('fills an SNS envelope, or with unwrapSns takes the message out of it', async () => {
  const envelope = { Type: 'Notification', TopicArn: 'arn', Message: (await aws.largeRecord('a')).body };
  const record = sqsRecord(JSON.stringify(envelope));
  expect(JSON.parse(await readPayload(record, aws.reading()))).toEqual({
    ...envelope,
    Message: 'payload of a',
  });
  expect(await readPayload(record, aws.reading({ unwrapSns: true }))).toBe('payload of a');
});

test.each([[false], [true]])('resolves one level inside a handler (lazy: %s)', async (lazy) => {
  const payload = awsPointer(aws.bucket, 'other');
  const respond = ({ Records }) => readPayload(Records[0], aws.reading());
  const { response } = await read(aws, [await aws.largeRecord('a', payload)], { lazy }, { respond });
  expect({ response, keys: await aws.keys() }).toEqual({ response: payload, keys: [] });
});

test.each([
  ['PAYLOAD_MISSING', 'gone', {}],
  ['BUCKET_NOT_ALLOWED', 'a', { allowedBuckets: ['another'] }],
  ['PAYLOAD_TOO_LARGE', 'a', { maxPayloadBytes: 3 }],
])('throws %s, and logs nothing', async (code, id, options) => {
  await aws.largeRecord('a');
  await expect(readPayload(aws.pointerRecord(id), aws.reading(options))).rejects.toMatchObject({
    code,
    key: id,
  });
  expect(aws.logger.lines).toEqual([]);
});

test('refuses what is no message, and options that do not apply', async () => {
  for (const given of [undefined, 'text', { Records: [] }])
    await expect(readPayload(given)).rejects.toThrow('readPayload takes one message');
  await expect(readPayload(sqsRecord('a'), { deletePayloads: true })).rejects.toThrow(
    'no option "deletePayloads"',
  );
});

test('it reads a message to which a consumer library has added methods', async () => {
  const { body: Body } = await aws.largeRecord('a');
  expect(await readPayload({ MessageId: 'a', Body, ack() {} }, aws.reading())).toBe('payload of a');
});

test('names the remedy for a client without credentials, and does not try again', async () => {
  let attempts = 0;
  const credentials = async () => {
    attempts++;
    throw Object.assign(new Error('None were found.'), { name: 'CredentialsProviderError' });
  };
  const s3Client = new S3Client({ endpoint: aws.endpoint, region: 'us-east-1', credentials });
  const reading = readPayload(await aws.largeRecord('a'), aws.reading({ s3Client }));
  await expect(reading).rejects.toThrow('Give the process AWS credentials');
  expect(attempts).toBe(1);
});
