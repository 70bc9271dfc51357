import { randomUUID } from 'node:crypto';
import type { Context } from 'aws-lambda';

/** The context that Lambda would give an invocation which starts now. */
export function lambdaContext({ timeMs = 50_000, memoryMb = 1024 } = {}): Context {
  const deadline = Date.now() + timeMs;
  return {
    functionName: 'test',
    functionVersion: '$LATEST',
    invokedFunctionArn: 'arn:aws:lambda:us-east-1:000000000000:function:test',
    awsRequestId: randomUUID(),
    memoryLimitInMB: String(memoryMb),
    getRemainingTimeInMillis: () => deadline - Date.now(),
  } as Context;
}
