import { describe, expect, jest, test } from '@jest/globals';
import { useAws } from '../../support/aws.js';
import { faults } from '../../support/fault-proxy.js';
import { read } from '../../support/reading.js';
import { failures, lambdaContext, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const two = async () => [await aws.largeRecord('a'), await aws.largeRecord('b')];

describe('payloads', () => {
  const circular = {};
  circular.self = circular;

  test.each([[undefined], [null], [failures()], [{ batchItemFailures: null }], ['done']])(
    'are deleted, in one request, after the response %j',
    async (response) => {
      await read(aws, await two(), {}, { respond: () => response });
      expect(await aws.keys()).toEqual([]);
      expect(aws.proxy.calls('DeleteObjects')).toHaveLength(1);
    },
  );

  test.each([
    ['an unknown id', failures('other')],
    ['an empty id', failures('')],
    ['a null id', failures(null)],
    ['a wrong key', { batchItemFailures: [{ itemId: 'a' }] }],
    ['failures that are no list', { batchItemFailures: 'a' }],
    ['a circle', circular],
  ])('are all kept after a response with %s, which Lambda reads as total failure', async (_, response) => {
    await read(aws, await two(), {}, { respond: () => response });
    expect(await aws.keys()).toEqual(['a', 'b']);
  });

  test('are kept with deletePayloads: false', async () => {
    await read(aws, await two(), { deletePayloads: false });
    expect(await aws.keys()).toEqual(['a', 'b']);
  });

  test('are kept if a failed record points to the same object', async () => {
    const Records = [await aws.largeRecord('a'), aws.pointerRecord('twin', { key: 'a' })];
    await read(aws, Records, {}, { respond: () => failures('twin') });
    expect(await aws.keys()).toEqual(['a']);
  });

  test('are kept when the invocation is nearly out of time', async () => {
    const context = lambdaContext();
    const respond = () => {
      context.getRemainingTimeInMillis = () => 100;
    };
    await read(aws, await two(), {}, { context, respond });
    expect(await aws.keys()).toEqual(['a', 'b']);
    expect(aws.logger.lines).toMatchObject([{ level: 'warn', count: 2 }]);
  });

  test.each([[false], [true]])('that their metadata marks shared are kept (lazy: %s)', async (lazy) => {
    const put = { Metadata: { 'sqs-large-message-shared': 'true' } };
    await read(aws, [await aws.largeRecord('a', 'x', { put }), await aws.largeRecord('b')], { lazy });
    expect(await aws.keys()).toEqual(['a']);
    await read(aws, [aws.pointerRecord('a')], { lazy, deleteSharedPayloads: true });
    expect(await aws.keys()).toEqual([]);
  });

  test('that cannot be deleted are a warning, not a failure', async () => {
    const body =
      '<DeleteResult><Error><Key>a</Key><Code>AccessDenied</Code><Message>no</Message></Error></DeleteResult>';
    aws.proxy.on('DeleteObjects', async (call) => call.reply({ body }), { times: 1 });
    aws.proxy.on('DeleteObjects', faults.error(403, 'AccessDenied'));
    expect((await read(aws, await two())).response).toBeUndefined();
    expect((await read(aws, await two())).response).toBeUndefined();
    expect(aws.logger.lines).toMatchObject([
      { level: 'warn', key: 'a' },
      { level: 'warn', keys: ['a', 'b'] },
    ]);
  });
});

describe('a missing payload', () => {
  test('throws before the handler with reportBatchItemFailures: false', async () => {
    const Records = [await aws.largeRecord('a'), aws.pointerRecord('gone')];
    await expect(read(aws, Records, { reportBatchItemFailures: false })).rejects.toMatchObject({
      key: 'gone',
    });
    expect(await aws.keys()).toEqual(['a']);
  });

  test('is dropped on NoSuchKey, but never on a 403', async () => {
    aws.proxy.on('GetObject', faults.error(403, 'AccessDenied'), {
      when: ({ path }) => path.endsWith('denied'),
    });
    const Records = [aws.pointerRecord('gone'), aws.pointerRecord('denied'), sqsRecord('small')];
    const result = await read(aws, Records, { onMissingPayload: 'drop' });
    expect(result).toMatchObject({ bodies: ['small'], failed: ['denied'] });
    expect(result.errors[1].message).toContain('s3:ListBucket');
  });

  test('withholds the rest of its FIFO group, and no other', async () => {
    const Records = [
      await aws.largeRecord('a1', 'a1', { group: 'a' }),
      aws.pointerRecord('a2', { group: 'a' }),
      await aws.largeRecord('b1', 'b1', { group: 'b' }),
      sqsRecord('a3', { id: 'a3', group: 'a' }),
      await aws.largeRecord('a4', 'a4', { group: 'a' }),
    ];
    expect(await read(aws, Records)).toMatchObject({ bodies: ['a1', 'b1'], failed: ['a2', 'a3', 'a4'] });
    expect(await aws.keys()).toEqual(['a4']);
  });

  test('withholds nothing else on a fair queue', async () => {
    const fair = { group: 'a', eventSourceARN: 'arn:aws:sqs:us-east-1:000000000000:queue' };
    const result = await read(aws, [aws.pointerRecord('gone', fair), sqsRecord('next', fair)]);
    expect(result).toMatchObject({ bodies: ['next'], failed: ['gone'] });
  });

  test('is logged through Powertools when no logger is given', async () => {
    const write = jest.spyOn(process.stderr, 'write').mockReturnValue(true);
    await read(aws, [aws.pointerRecord('gone')], { logger: undefined });
    const lines = write.mock.calls.map(([line]) => `${line}`).filter((line) => line.startsWith('{'));
    write.mockRestore();
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { level: 'ERROR', service: 'sqs-large-message', messageId: 'gone', bucket: aws.bucket, key: 'gone' },
    ]);
  });

  test('is still reported when onError and the logger throw', async () => {
    const fail = () => {
      throw new Error('broken');
    };
    const { error, warn } = console;
    Object.assign(console, { error() {}, warn() {} });
    const options = { onError: fail, logger: { warn: fail, error: fail } };
    const { failed } = await read(aws, [aws.pointerRecord('gone')], options);
    Object.assign(console, { error, warn });
    expect(failed).toEqual(['gone']);
  });
});
