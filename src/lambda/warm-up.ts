import { MEMORY_S3 } from '../reading/preload.js';
import { shouldPreload } from '../runtime/loading.js';
import { CHANNELS } from '../telemetry/channels.js';
import { runInLambda } from './lambda-batch.js';
import {
  type AccessFor,
  type LambdaSettings,
  lambdaSettings,
  type SqsLargeMessageOptions,
} from './lambda-options.js';

/** The settings of an entry point that is made once. In the init phase it has Node compile an invocation's code too. */
export function warmSettings(
  owner: string,
  options: SqsLargeMessageOptions | undefined,
  accessFor: AccessFor,
): LambdaSettings {
  const settings = lambdaSettings(owner, options, accessFor);
  // By then the rest of the user's module has run, and has turned on its telemetry.
  if (shouldPreload(options?.preload)) queueMicrotask(warmUp);
  return settings;
}

const POINTER = '["software.amazon.payloadoffloading.PayloadS3Pointer",{"s3BucketName":"a","s3Key":"a"}]';

let isWarm = false;

/** The small record's run gets to the last steps while the init phase lasts. */
function warmUp(): void {
  if (isWarm || Object.values(CHANNELS).some(({ isObserved }) => isObserved)) return;
  isWarm = true;
  const logger = { warn(): void {}, error(): void {} };
  const settings = lambdaSettings('', { preload: false, logger }, () => MEMORY_S3);
  for (const body of [POINTER, ''])
    runInLambda({ Records: [{ messageId: 'warm-up', body }] }, undefined, settings, { handle() {} }).catch(
      () => {},
    );
}
