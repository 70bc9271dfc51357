import type { S3Client } from '@aws-sdk/client-s3';
import { endpointFromEnvironment, widePool } from '../aws/client-defaults.js';
import { warmUpClient } from '../runtime/internals.js';
import { loadPackage } from '../runtime/loading.js';
import type { Log } from '../telemetry/logging.js';
import { defaultS3 } from './default-s3.js';

/** A client and the commands to send with it. */
export interface S3Connection {
  client: S3Client;
  api: typeof import('./s3-api.js');
}

/** Object metadata that marks a payload which several subscribers may need. */
export const SHARED_METADATA = 'sqs-large-message-shared';

/** The way to S3. Neither the SDK nor a default client is loaded until something connects. */
export class S3Access {
  readonly #given: S3Client | undefined;
  #made: S3Client | undefined;
  #connection: Promise<S3Connection> | undefined;

  constructor(client?: S3Client) {
    this.#given = client;
  }

  connect(): Promise<S3Connection> {
    const client = this.#given ? undefined : defaultS3().replacement;
    if (client) return import('./s3-api.js').then((api) => ({ api, client }));
    this.#connection ??= loadPackage('@aws-sdk/client-s3', () => import('./s3-api.js')).then((api) => {
      if (this.#given) return { api, client: this.#given };
      const endpoint = endpointFromEnvironment('S3');
      this.#made = new api.S3Client({
        endpoint,
        forcePathStyle: endpoint !== undefined,
        followRegionRedirects: true,
        // With this header, every upload of 2 MiB or more opens a connection of its own.
        expectContinueHeader: false,
        requestHandler: widePool(),
      });
      return { api, client: this.#made };
    });
    return this.#connection;
  }

  /** Connects ahead of need, and logs it if that fails. */
  preload(log: Log): void {
    if (this.#connection) return;
    this.connect().then(
      // The user's client may have middleware that takes note of what it is asked.
      ({ client, api }) => this.#made && warmUpClient(client, api.GetObjectCommand),
      (error: Error) => log('error', 'Every message that needs S3 will fail.', { reason: error.message }),
    );
  }

  /** Closes the sockets of a client that was made here. The user's client is left alone. */
  close(): void {
    this.#made?.destroy();
  }
}

const defaultAccess = new S3Access();

/** Access through the user's client, or through the one default client of the process. */
export function accessThrough(client: S3Client | undefined): S3Access {
  return client ? new S3Access(client) : defaultAccess;
}
