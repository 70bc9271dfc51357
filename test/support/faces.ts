import middy from '@middy/core';
import { SqsLargeMessage, withSqsLargeMessage } from 'sqs-large-message';
import { sqsLargeMessage } from 'sqs-large-message/middleware';

/** Each way to put the library around a Lambda handler, as `(handle, options) => handler`. */
export const faces = {
  decorator(handle, options) {
    class Lambda {
      @SqsLargeMessage(options)
      async handler(event, context) {
        return handle(event, context);
      }
    }
    return new Lambda().handler;
  },
  middleware: (handle, options) => middy(handle).use(sqsLargeMessage(options)),
  wrapper: withSqsLargeMessage,
};
