import type { GetObjectCommand, GetObjectCommandOutput, S3Client, S3ClientConfig } from '@aws-sdk/client-s3';
import { endpointFromEnvironment, payloadPool } from '../aws/client-defaults.js';
import { sendCommand } from '../aws/dead-sockets.js';
import { defaultClient } from '../aws/default-client.js';
import { isSetupError } from '../aws/unsent-request.js';
import { agentInUse, leaveChecksumToReader } from '../runtime/internals.js';
import { loadSdk } from '../runtime/loading.js';
import { warmUpClient } from '../runtime/sdk-warm-up.js';
import { warmUpSockets } from '../runtime/socket-warm-up.js';
import type { Log } from '../telemetry/logging.js';
import { defaultS3 } from './default-s3.js';
import { commandsForFake, FAKE_CLIENT } from './fake-commands.js';
import { getAsStored } from './fetched-body.js';
import { adviceFor } from './s3-advice.js';
import type { ReadAccess, Transport } from './transport.js';

type Api = typeof import('./s3-api.js');

const importApi = (): Promise<Api> => import(/* webpackMode: "eager" */ './s3-api.js');

/** A client and the commands to send with it. */
export interface S3Connection extends Transport {
  client: S3Client;
  api: Api;
}

/** The way to S3 through the SDK. Neither that nor a default client is loaded until something connects. */
export class S3Access implements ReadAccess {
  readonly #given: S3Client | undefined;
  readonly #credentials: S3ClientConfig['credentials'];
  #made: S3Client | undefined;
  #connection: Promise<S3Connection> | undefined;

  /** `credentials` are for the default client. */
  constructor(client?: S3Client, credentials?: S3ClientConfig['credentials']) {
    this.#credentials = credentials;
    this.#given = client;
  }

  connect(): Promise<S3Connection> {
    const client = this.#given ?? defaultS3().replacement;
    if (client && (!this.#given || FAKE_CLIENT in client))
      return commandsForFake(importApi()).then((api) => connection(api, client, true));
    this.#connection ??= loadSdk('@aws-sdk/client-s3', importApi).then((api) => {
      if (this.#given) return connection(api, this.#given, true);
      this.#made = defaultClient(api.S3Client, () => createS3Client(api, this.#credentials));
      return connection(api, this.#made, false);
    });
    return this.#connection;
  }

  preload(log: Log): void {
    if (this.#connection) return;
    if (!this.#given) warmUpSockets().catch(() => {});
    this.connect().then(
      // The user's client may have middleware that takes note of what it is asked.
      ({ client, api }) => this.#made && warmUpClient(client, api.GetObjectCommand),
      (error: Error) => log('error', 'Every message that needs S3 will fail.', { reason: error.message }),
    );
  }

  adviceFor(error: unknown): string {
    return adviceFor(error);
  }

  /** Closes the sockets of a client that was made here. The user's client is left alone. */
  close(): void {
    this.#made?.destroy();
  }
}

function createS3Client(api: Api, credentials: S3ClientConfig['credentials']): S3Client {
  const endpoint = endpointFromEnvironment('S3');
  const client = new api.S3Client({
    endpoint,
    ...(credentials && { credentials }),
    forcePathStyle: endpoint !== undefined,
    followRegionRedirects: true,
    // With this header, every upload of 2 MiB or more opens a connection of its own.
    expectContinueHeader: false,
    requestHandler: payloadPool(),
  });
  leaveChecksumToReader(client);
  return client;
}

function connection(api: Api, client: S3Client, verifiesChecksums: boolean): S3Connection {
  return {
    api,
    client,
    verifiesChecksums,
    isSetupError,
    agent: () => agentInUse(client),
    send(name, input, signal) {
      const Command = api[`${name}Command`] as typeof GetObjectCommand;
      // The SDK writes into the input.
      const send = (given: object): Promise<GetObjectCommandOutput> =>
        sendCommand(client, new Command({ ...given } as never), signal);
      return name === 'GetObject' ? getAsStored(send, input as never) : send(input);
    },
  };
}

const defaultAccess = new S3Access();

/** Access through the user's client, or through the one default client of the process. */
export function accessThrough(client: S3Client | undefined): S3Access {
  return client ? new S3Access(client) : defaultAccess;
}
