import type { Agent } from 'node:http';
import type * as S3 from '@aws-sdk/client-s3';
import type { Log } from '../telemetry/logging.js';

/** Object metadata that marks a payload which several subscribers may need. */
export const SHARED_METADATA = 'sqs-large-message-shared';

/** What a reader asks of S3, in the SDK's terms. */
export interface Operations {
  GetObject: { input: S3.GetObjectCommandInput; output: S3.GetObjectCommandOutput };
  HeadObject: { input: S3.HeadObjectCommandInput; output: S3.HeadObjectCommandOutput };
  DeleteObject: { input: S3.DeleteObjectCommandInput; output: S3.DeleteObjectCommandOutput };
  DeleteObjects: { input: S3.DeleteObjectsCommandInput; output: S3.DeleteObjectsCommandOutput };
}

/** Carries a reader's requests: through the SDK, or over `node:https`. */
export interface Transport {
  /** Tries up to three times, and fails with the SDK's names and statuses. */
  send<Name extends keyof Operations>(
    name: Name,
    input: Operations[Name]['input'],
    signal: AbortSignal,
  ): Promise<Operations[Name]['output']>;
  /** Whether an error means that the SDK's client lacks something that every request needs. */
  isSetupError?(error: unknown): boolean;
  /** The same for all transports that reach one store through one client. */
  readonly client: object;
  /** The pool of sockets, if it is known. */
  agent(): Agent | undefined;
  /** Whether that is left to the client, as it is to the user's own. Otherwise the reader checks. */
  readonly verifiesChecksums: boolean;
}

/** A reader's way to S3. Nothing is loaded until something connects. */
export interface ReadAccess {
  connect(): Promise<Transport>;
  /** Connects ahead of need, and logs it if that fails. */
  preload(log: Log): void;
  /** What to do about an error of its requests, with a space before it. Empty if nothing is known. */
  adviceFor(error: unknown): string;
}
