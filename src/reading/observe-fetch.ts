import type { Readable } from 'node:stream';
import { FailedProcessingLargePayloadError, toError } from '../base/errors.js';
import type { PayloadInfo } from '../message/payload.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { S3Location } from '../pointer/pointer.js';
import { CHANNELS, type Operation, type OperationDetails } from '../telemetry/channels.js';

/** Publishes the start of a payload's download, whole or streamed. */
export function beginFetch(
  message: ReceivedMessage,
  location: S3Location | undefined,
): Operation<OperationDetails['fetch']> | undefined {
  return CHANNELS.fetch.begin(message.metrics, () => ({ message: message.facts, ...location }));
}

/** A streamed download lasts until its stream closes. */
export async function observeStream(
  operation: Operation<OperationDetails['fetch']> | undefined,
  open: () => Promise<Readable>,
  info: PayloadInfo,
): Promise<Readable> {
  if (!operation) return open();
  const stream = await operation.enter(open).catch((error: unknown) => {
    operation.end(toError(error));
    throw error;
  });
  const end = (): void => {
    const { errored, readableEnded } = stream;
    const hasFailed = errored instanceof FailedProcessingLargePayloadError;
    operation.end(hasFailed ? errored : undefined, {
      sizeBytes: info.sizeBytes,
      isAbandoned: !readableEnded && !hasFailed,
    });
  };
  return stream.once('end', end).once('close', end);
}
