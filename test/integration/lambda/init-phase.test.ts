import { S3Client } from '@aws-sdk/client-s3';
import { afterEach, expect, jest, test } from '@jest/globals';
import { withSqsLargeMessage } from 'sqs-large-message';
import { withSqsLargeMessage as withLight } from 'sqs-large-message/light';
import { useAws } from '../../support/aws.js';
import { lambdaContext } from '../../support/records.js';

const aws = useAws();

afterEach(() => {
  delete process.env.AWS_LAMBDA_INITIALIZATION_TYPE;
  jest.restoreAllMocks();
});

test.each([
  ['root', withSqsLargeMessage, 1],
  ['light', withLight, 0],
])('the warm-up of the %s entry reaches neither S3 nor a mock', async (_, wrap, sends) => {
  const Records = [await aws.largeRecord('a')];
  const send = jest.spyOn(S3Client.prototype, 'send');
  process.env.AWS_LAMBDA_INITIALIZATION_TYPE = 'on-demand';
  const handler = wrap(async (event) => event.Records[0].body, { deletePayloads: false, logger: aws.logger });
  expect({
    body: await handler({ Records }, lambdaContext()),
    paths: aws.proxy.calls().map(({ path }) => path),
    sends: send.mock.calls.length,
  }).toEqual({ body: 'payload of a', paths: [`/${aws.bucket}/a`], sends });
});
