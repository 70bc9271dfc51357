import { enrichedMessageFromS3, SqsLargeMessage } from 'sqs-large-message';
import { LargeMessageProcessor, parseJson } from 'sqs-large-message/batch';
import { faces } from '../../support/faces.js';
import { failures } from '../../support/records.js';

/** The ids of the records that a real `allSettled` list rejects. */
export const rejectedIds = (list, records) =>
  records.filter((_, index) => list[index].status === 'rejected').map(({ messageId }) => messageId);

const around = (face) => ({
  takes: 'batch',
  make: (handle, { reading }) => face(({ Records }, context) => handle(Records, context), reading),
});

/** It returns the function's result to its caller, who knows what kind that is and answers for it. */
const enriched =
  (handle, { reading, answer }) =>
  async (event, context) => {
    let seen = [];
    const work = (records) => {
      seen = records;
      return handle(records, context);
    };
    const result = await enrichedMessageFromS3(event, work, { ...reading, context });
    const isSettled = answer === 'an allSettled list' && Array.isArray(result);
    return isSettled ? failures(...rejectedIds(result, seen)) : result;
  };

/** A record method alone deletes as it returns, so its caller never throws, and stops a FIFO group that has failed. */
function recordMethod(handle, { reading }) {
  class Orders {
    @SqsLargeMessage(reading)
    async save(record, context) {
      return handle(record, context);
    }
  }
  return async ({ Records }, context) => {
    const failed = [];
    for (const record of Records) {
      const group = record.attributes.MessageGroupId;
      if (group && failed.some(({ attributes }) => attributes.MessageGroupId === group)) failed.push(record);
      else await new Orders().save(record, context).catch(() => failed.push(record));
    }
    return failures(...failed.map(({ messageId }) => messageId));
  };
}

/**
 * `takes` says whether the user's function gets all records or one. `make` turns that function into a Lambda
 * handler. A consumer's two have `option` in its place: the option of `SqsConsumer` that takes the function.
 */
export const ENTRY_POINTS = {
  'the decorator': around(faces.decorator),
  'the wrapper': around(faces.wrapper),
  'the middleware': around(faces.middleware),
  enrichedMessageFromS3: { takes: 'batch', make: enriched },
  'the processor': {
    takes: 'record',
    make: (handle, { processing }) => new LargeMessageProcessor(processing).createHandler(handle),
  },
  'the processor with parseJson': {
    takes: 'record',
    parses: true,
    make: (handle, { processing }) =>
      new LargeMessageProcessor(processing).use(parseJson()).createHandler(handle),
  },
  'a record method': { takes: 'record', make: recordMethod },
  "a consumer's handler": { takes: 'record', option: (handle) => ({ handler: handle }) },
  "a consumer's eventHandler": {
    takes: 'batch',
    option: (handle) => ({ eventHandler: ({ Records }, context) => handle(Records, context) }),
  },
};
