import { describe, expect, test } from '@jest/globals';
import middy from '@middy/core';
import { enrichedMessageFromS3 } from 'sqs-large-message';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { failures, lambdaContext, MIB, sqsRecord } from '../../support/records.js';

const aws = useAws({ simulatedClock: true });
const RESPONSE_LIMIT = 6_291_556;
const entryPoints = {
  ...faces,
  'function enrichedMessageFromS3': (handle, options) => (event, context) =>
    enrichedMessageFromS3(event, (records) => handle(event.Records ? { Records: records } : records), {
      ...options,
      context,
    }),
};
const bodiesOf = async (records) => records.map(({ body }) => body);

describe.each(Object.entries(entryPoints))('the %s', (_, face) => {
  test('keeps the payloads, and logs why, when the response is too large for Lambda', async () => {
    const payload = 'x'.repeat(4 * MIB);
    const Records = [await aws.largeRecord('a', payload), await aws.largeRecord('b', payload)];
    await face(async (event) => event.Records, aws.reading())({ Records }, lambdaContext());
    expect(await aws.keys()).toEqual(['a', 'b']);
    expect(aws.logger.lines).toMatchObject([
      { level: 'error', reason: expect.stringMatching(/ 8\d{6} bytes.* 6291556/) },
    ]);
  });

  test("keeps the payloads of a pipe's enrichment, whose target may be retried", async () => {
    const event = [await aws.largeRecord('a'), sqsRecord('small')];
    expect(await face(bodiesOf, aws.reading())(event, lambdaContext())).toEqual(['payload of a', 'small']);
    expect(await aws.keys()).toEqual(['a']);
  });

  test("throws when a record was withheld from a pipe's enrichment", async () => {
    const event = [await aws.largeRecord('a'), aws.pointerRecord('gone'), sqsRecord('small')];
    await expect(face(bodiesOf, aws.reading())(event, lambdaContext())).rejects.toMatchObject({
      code: 'PAYLOAD_MISSING',
      messageId: 'gone',
    });
    expect(await aws.keys()).toEqual(['a']);
  });

  test.each([[undefined], [null], [failures()]])(
    "deletes the payloads of a pipe's target that returns %j",
    async (response) => {
      await face(async () => response, aws.reading())([await aws.largeRecord('a')], lambdaContext());
      expect(await aws.keys()).toEqual([]);
    },
  );

  test('keeps the payload of a record that is reported in a JSON string', async () => {
    const Records = [await aws.largeRecord('ok'), await aws.largeRecord('bad')];
    const report = JSON.stringify(failures('bad'));
    expect(await face(async () => report, aws.reading())({ Records }, lambdaContext())).toBe(report);
    expect(await aws.keys()).toEqual(['bad']);
  });

  test('keeps the payload of a message from ReceiveMessage unless deletePayloads is true', async () => {
    const { body: Body } = await aws.largeRecord('a');
    const run = (event, options) => face(async () => 'seen', aws.reading(options))(event, lambdaContext());
    await run([{ MessageId: 'a', Body }]);
    await run({ Records: [{ MessageId: 'a', Body }] });
    await run({ MessageId: 'a', Body });
    expect(aws.proxy.calls('GetObject').length).toBeGreaterThanOrEqual(3);
    expect(await aws.keys()).toEqual(['a']);
    await run([{ MessageId: 'a', Body }], { deletePayloads: true });
    expect(await aws.keys()).toEqual([]);
  });
});

test.each([
  [RESPONSE_LIMIT, []],
  [RESPONSE_LIMIT + 2, ['a']],
])('a response of %i bytes, in half as many characters, leaves %j', async (bytes, keys) => {
  const handler = faces.wrapper(async () => 'é'.repeat((bytes - 2) / 2), aws.reading());
  await handler({ Records: [await aws.largeRecord('a')] }, lambdaContext());
  expect(await aws.keys()).toEqual(keys);
});

test('the size of a response counts the withheld records that are added to it', async () => {
  const handler = faces.wrapper(async () => ({ a: 'x'.repeat(RESPONSE_LIMIT - 10) }), aws.reading());
  await handler({ Records: [await aws.largeRecord('a'), aws.pointerRecord('gone')] }, lambdaContext());
  expect(await aws.keys()).toEqual(['a']);
});

test('a large result that an outer entry point does not pass on keeps nothing', async () => {
  const inner = faces.wrapper(async () => ['x'.repeat(7 * MIB)], aws.reading());
  const outer = faces.wrapper(async ({ Records }) => void (await inner(Records)), aws.reading());
  await outer({ Records: [await aws.largeRecord('a')] }, lambdaContext());
  expect({ keys: await aws.keys(), lines: aws.logger.lines }).toEqual({ keys: [], lines: [] });
});

test.each([[[]], [{}], [''], [[{ status: 'fulfilled' }]]])(
  "an enrichment's result %j is passed on as it is beside a dropped record",
  async (result) => {
    const handler = faces.wrapper(async () => result, aws.reading({ onMissingPayload: 'drop' }));
    expect(await handler([await aws.largeRecord('a'), aws.pointerRecord('gone')], lambdaContext())).toBe(
      result,
    );
    expect(await aws.keys()).toEqual(['a']);
  },
);

test('an enrichment with reportBatchItemFailures: false hands nothing on when every record was dropped', async () => {
  const options = aws.reading({ onMissingPayload: 'drop', reportBatchItemFailures: false });
  expect(await faces.wrapper(bodiesOf, options)([aws.pointerRecord('gone')], lambdaContext())).toEqual([]);
});

test("an enrichment's early response under Middy throws too when a record was withheld", async () => {
  const handler = middy(async () => {})
    .use(sqsLargeMessage(aws.reading()))
    .use({ before: () => ['cached'] });
  await expect(
    handler([sqsRecord('small'), aws.pointerRecord('gone')], lambdaContext()),
  ).rejects.toMatchObject({
    messageId: 'gone',
  });
});

test('an early response names the records that each of two middlewares withheld', async () => {
  const handler = middy(async () => {})
    .use(sqsLargeMessage(aws.reading()))
    .use(sqsLargeMessage(aws.reading({ allowedBuckets: [`${aws.bucket}/ok`] })))
    .use({ before: () => ({ cached: true }) });
  const Records = [await aws.largeRecord('ok'), await aws.largeRecord('other'), aws.pointerRecord('gone')];
  expect(await handler({ Records }, lambdaContext())).toEqual({ cached: true, ...failures('other', 'gone') });
});

test.each(Object.entries(faces))(
  "the %s throws when a pipe's records are all dropped or withheld, as a report might reach the target",
  async (_, face) => {
    const handler = face(bodiesOf, aws.reading({ onMissingPayload: 'drop', maxPayloadBytes: 1 }));
    await expect(
      handler([aws.pointerRecord('gone'), await aws.largeRecord('a')], lambdaContext()),
    ).rejects.toMatchObject({ code: 'PAYLOAD_TOO_LARGE' });
  },
);

describe.each(Object.entries(faces))(
  'a response with toJSON is read by the %s as Lambda reads it',
  (_, face) => {
    test.each([[[]], [['gone']]])('beside the withheld records %j', async (gone) => {
      const Records = [
        await aws.largeRecord('ok'),
        await aws.largeRecord('bad'),
        ...gone.map((id) => aws.pointerRecord(id)),
      ];
      const handler = face(async () => ({ toJSON: () => failures('bad') }), aws.reading());
      const response = JSON.parse(JSON.stringify(await handler({ Records }, lambdaContext())));
      expect({ response, keys: await aws.keys() }).toEqual({
        response: failures('bad', ...gone),
        keys: ['bad'],
      });
    });
  },
);
