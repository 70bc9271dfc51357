import { expect, jest, test } from '@jest/globals';
import middy from '@middy/core';
import { sqsLargeMessage } from 'sqs-large-message/middleware';
import { useAws } from '../../support/aws.js';
import { failures, lambdaContext } from '../../support/records.js';
import { useOpenTelemetry } from './recording.js';

const aws = useAws({ simulatedClock: true });
const otel = useOpenTelemetry();

test.each(['before', 'after'])(
  'an early response from a later %s ends the spans and adds the sums',
  async (hook) => {
    const metrics = { addMetric: jest.fn() };
    const handler = middy(() => {})
      .use(sqsLargeMessage(aws.reading({ metrics })))
      .use({ [hook]: () => failures('b') });
    const Records = [await aws.largeRecord('a'), await aws.largeRecord('b')];
    expect(await handler({ Records }, lambdaContext())).toEqual(failures('b'));
    const errors = otel.spans('process').map(({ attributes }) => attributes['error.type']);
    expect({ errors: errors.sort(), keys: await aws.keys() }).toEqual({
      errors: ['returned', undefined, undefined],
      keys: ['a', 'b'],
    });
    expect(metrics.addMetric).toHaveBeenCalledWith('PayloadsRead', 'Count', 2);
  },
);
