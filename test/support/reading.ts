import { withSqsLargeMessage } from 'sqs-large-message';
import { lambdaContext } from './records.js';

/** Runs records through the wrapper, and tells what the handler saw and what Lambda got back. */
export async function read(
  aws,
  Records,
  options = {},
  { context = lambdaContext(), respond, face = withSqsLargeMessage } = {},
) {
  let seen = [];
  const errors = [];
  const handler = face(
    async (event) => {
      seen = event.Records;
      return respond?.(event);
    },
    aws.reading({ throwOnFullBatchFailure: false, onError: (error) => errors.push(error), ...options }),
  );
  const response = await handler({ Records }, context);
  return {
    seen,
    bodies: seen.map(({ body }) => body),
    response,
    failed: response?.batchItemFailures?.map?.((item) => item?.itemIdentifier) ?? [],
    errors,
    codes: errors.map(({ code }) => code),
  };
}

/** The bodies of the next `count` messages of a queue, as a Lambda handler gets them. */
export async function readQueue(aws, queue, count, options) {
  const { bodies, errors } = await read(aws, (await queue.event(count)).Records, options);
  if (errors.length > 0) throw errors[0];
  return bodies;
}
