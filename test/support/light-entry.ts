// Stands in for the root entry and the middleware in the suite `light`, which so runs the reading tests on that transport.
import * as root from '../../src/entry/index.js';
import * as light from '../../src/entry/light.js';
import * as middleware from '../../src/entry/middleware.js';

export * from '../../src/entry/index.js';

// Sockets are tuned, and the warm-up runs, only in Lambda.
process.env.AWS_LAMBDA_INITIALIZATION_TYPE = 'on-demand';

/** Leaves out the client of `useAws`. A test that brings one of its own, such as a mock, is about the SDK. */
function preferring(overHttps, overSdk, index) {
  return (...args) => {
    const { s3Client, ...options } = args[index] ?? {};
    if (!s3Client) return overHttps(...args);
    return s3Client.isOrdinary ? overHttps(...args.with(index, options)) : overSdk(...args);
  };
}

export const SqsLargeMessage = preferring(light.SqsLargeMessage, root.SqsLargeMessage, 0);
export const sqsLargeMessage = preferring(light.sqsLargeMessage, middleware.sqsLargeMessage, 0);
export const withSqsLargeMessage = preferring(light.withSqsLargeMessage, root.withSqsLargeMessage, 1);
