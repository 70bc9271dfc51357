import { randomUUID } from 'node:crypto';
import type { Context } from 'aws-lambda';
import { aCount, aDurationMs, aString, checkOptions, type Rules } from '../base/options.js';

/** The made-up region and account of test events and contexts, as they stand in an ARN. */
export const REGION_AND_ACCOUNT = 'us-east-1:000000000000';

/** Options of `lambdaContext`. */
export interface LambdaContextOptions {
  /** The time that the invocation has. It runs down with the clock, real or fake. Default 900,000, Lambda's most. */
  timeoutMs?: number;
  /** The function's memory, from which the default size limits follow. Default 1,024. */
  memoryMb?: number;
  /** Default `'test'`. */
  functionName?: string;
}

const RULES: Rules<LambdaContextOptions> = {
  timeoutMs: aDurationMs,
  memoryMb: aCount,
  functionName: aString,
};

/** The context of a Lambda invocation that starts now. */
export function lambdaContext(options: LambdaContextOptions = {}): Context {
  checkOptions('lambdaContext', options, RULES);
  const { timeoutMs = 900_000, memoryMb = 1024, functionName = 'test' } = options;
  // Not the date: a test that sets the system time has not used up its invocation.
  const startedAt = performance.now();
  const usedMs = (): number => Math.max(0, Math.round(performance.now() - startedAt));
  const ignore = (): void => {};
  return {
    functionName,
    functionVersion: '$LATEST',
    invokedFunctionArn: `arn:aws:lambda:${REGION_AND_ACCOUNT}:function:${functionName}`,
    memoryLimitInMB: String(memoryMb),
    awsRequestId: randomUUID(),
    logGroupName: `/aws/lambda/${functionName}`,
    logStreamName: 'test',
    callbackWaitsForEmptyEventLoop: true,
    getRemainingTimeInMillis: () => Math.max(0, timeoutMs - usedMs()),
    done: ignore,
    fail: ignore,
    succeed: ignore,
  };
}
