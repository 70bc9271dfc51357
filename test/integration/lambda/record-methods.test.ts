import { describe, expect, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor } from 'sqs-large-message/batch';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { lambdaContext } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const method = (options) => withSqsLargeMessage(async ({ body }) => body, aws.reading(options));
const outers = {
  ...faces,
  processor: (handle, options) =>
    new LargeMessageProcessor(options).createHandler((record) => handle({ Records: [record] })),
};

describe.each(Object.entries(outers))('a record method inside the %s', (_, face) => {
  test.each([[false], [true]])(
    'deletes nothing when it starts after the invocation has failed (lazy: %s)',
    async (lazy) => {
      const late = [];
      const handler = face(({ Records }) => {
        late.push(...Records);
        throw new Error('boom');
      }, aws.reading({ lazy }));
      await expect(handler({ Records: [await aws.largeRecord('a')] }, lambdaContext())).rejects.toThrow();
      expect(await method()(late[0])).toBe('payload of a');
      expect(await aws.keys()).toEqual(['a']);
    },
  );

  test('leaves deletion to it when given a copy of a lazy record', async () => {
    const seen = [];
    const handler = face(
      async ({ Records: [record] }) => {
        seen.push(await method()({ ...record }), await aws.keys());
      },
      aws.reading({ lazy: true }),
    );
    await handler({ Records: [await aws.largeRecord('a')] }, lambdaContext());
    expect({ seen, keys: await aws.keys() }).toEqual({ seen: ['payload of a', ['a']], keys: [] });
  });
});

test('a record method on its own deletes the payload when a retry succeeds', async () => {
  const record = await aws.largeRecord('a');
  const failing = withSqsLargeMessage(() => Promise.reject(new Error('boom')), aws.reading());
  await expect(failing(record)).rejects.toThrow('boom');
  await method()(record);
  expect(await aws.keys()).toEqual([]);
});

test('an event that only looks like a record keeps its payload unless deletePayloads is true', async () => {
  const { messageId, body } = await aws.largeRecord('a');
  expect(await method()({ messageId, body }, lambdaContext())).toBe('payload of a');
  expect(await aws.keys()).toEqual(['a']);
  await method({ deletePayloads: true })({ messageId, body }, lambdaContext());
  expect(await aws.keys()).toEqual([]);
});

test('an event that looks like a record may have fields of any type', async () => {
  expect(await method()({ messageId: 'a', body: 'text', eventSourceARN: {} })).toBe('text');
});

test.each(Object.entries(outers))(
  'the %s keeps the payload of a dead letter that peek has saved',
  async (_, face) => {
    const Records = [await aws.largeRecord('a', 'text', { receiptHandle: 'saved-by-peek' })];
    const seen = [];
    await face(async (event) => void seen.push(event.Records[0].body), aws.reading())(
      { Records },
      lambdaContext(),
    );
    expect({ seen, keys: await aws.keys() }).toEqual({ seen: ['text'], keys: ['a'] });
  },
);
