import { describe, expect, jest, test } from '@jest/globals';
import { enrichedMessageFromS3, withSqsLargeMessage } from 'sqs-large-message';
import { useAws } from '../../support/aws.js';
import { faces } from '../../support/faces.js';
import { failures, lambdaContext, sqsRecord } from '../../support/records.js';

const aws = useAws();
const bodiesOf = async (records) => records.map(({ body }) => body);
const entryPoints = {
  ...faces,
  'function enrichedMessageFromS3': (handle, options) => (event) =>
    enrichedMessageFromS3(event, handle, options),
};

describe.each(Object.entries(entryPoints))('the %s, given a bare array,', (_, face) => {
  const run = (handle, options, event) => face(handle, aws.reading(options))(event, lambdaContext());

  test('keeps the payloads when the handler returns data, and warns once', async () => {
    for (const id of ['a', 'b']) await run(bodiesOf, {}, [await aws.largeRecord(id)]);
    expect(await aws.keys()).toEqual(['a', 'b']);
    expect(aws.logger.lines).toMatchObject([
      { level: 'warn', message: expect.stringContaining("pipe: 'target'") },
    ]);
  });

  test('does not warn where it would have deleted nothing', async () => {
    await run(bodiesOf, {}, [sqsRecord('small')]);
    await run(bodiesOf, { deletePayloads: false }, [await aws.largeRecord('a')]);
    expect(aws.logger.lines).toEqual([]);
  });

  test("deletes the payloads of a pipe: 'target' that returns data", async () => {
    expect(await run(bodiesOf, { pipe: 'target' }, [await aws.largeRecord('a')])).toEqual(['payload of a']);
    expect({ keys: await aws.keys(), lines: aws.logger.lines }).toEqual({ keys: [], lines: [] });
  });

  test.each([[['data']], [undefined], [failures()]])(
    "keeps the payloads of a pipe: 'enrichment' that returns %j, without a warning",
    async (result) => {
      expect(await run(async () => result, { pipe: 'enrichment' }, [await aws.largeRecord('a')])).toBe(
        result,
      );
      expect({ keys: await aws.keys(), lines: aws.logger.lines }).toEqual({ keys: ['a'], lines: [] });
    },
  );

  test("throws before a pipe: 'enrichment' runs if a payload is unreadable", async () => {
    const handle = jest.fn();
    const event = [await aws.largeRecord('a'), aws.pointerRecord('gone')];
    await expect(run(handle, { pipe: 'enrichment' }, event)).rejects.toMatchObject({
      code: 'PAYLOAD_MISSING',
    });
    expect(handle).not.toHaveBeenCalled();
  });

  test("hands the target nothing when a pipe: 'enrichment' has dropped every record", async () => {
    const options = { pipe: 'enrichment', onMissingPayload: 'drop' };
    expect(await run(bodiesOf, options, [aws.pointerRecord('gone')])).toEqual([]);
  });
});

describe.each(Object.entries(faces))("the %s with pipe: 'target'", (_, face) => {
  const run = (options, event) =>
    face(bodiesOf, aws.reading({ pipe: 'target', ...options }))(event, lambdaContext());

  test('reports a withheld record although the handler returns data', async () => {
    expect(await run({}, [await aws.largeRecord('a'), aws.pointerRecord('gone')])).toEqual(failures('gone'));
    expect(await aws.keys()).toEqual([]);
  });

  test('reports the withheld record of a batch whose others are all dropped', async () => {
    const event = [aws.pointerRecord('gone'), await aws.largeRecord('a')];
    expect(await run({ onMissingPayload: 'drop', maxPayloadBytes: 1 }, event)).toEqual(failures('a'));
  });
});

test.each([
  ['one record', (record) => record],
  ['an event that was built around the array', (record) => ({ Records: [record] })],
])("pipe: 'enrichment' keeps the payload of %s", async (_, eventOf) => {
  await withSqsLargeMessage(
    () => {},
    aws.reading({ pipe: 'enrichment' }),
  )(eventOf(await aws.largeRecord('a')));
  expect(await aws.keys()).toEqual(['a']);
});

test('an inner call on event.Records leaves deletion to the outer entry point, without a warning', async () => {
  const inner = ({ Records }) => enrichedMessageFromS3(Records, bodiesOf, aws.reading());
  await withSqsLargeMessage(inner, aws.reading())({ Records: [await aws.largeRecord('a')] }, lambdaContext());
  expect({ keys: await aws.keys(), lines: aws.logger.lines }).toEqual({ keys: [], lines: [] });
});

test('another value of pipe is refused at once', () => {
  expect(() => withSqsLargeMessage(bodiesOf, { pipe: true })).toThrow("one of 'enrichment', 'target'");
});
