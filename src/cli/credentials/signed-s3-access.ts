import { S3Access, type S3Connection } from '../../store/s3-access.js';
import type { CredentialsProvider } from './renewal.js';

/** The library's default S3 client, with a command's credentials. */
export class SignedS3Access extends S3Access {
  readonly #credentials: CredentialsProvider;
  #connection: Promise<S3Connection> | undefined;

  constructor(credentials: CredentialsProvider) {
    super();
    this.#credentials = credentials;
  }

  override connect(): Promise<S3Connection> {
    this.#connection ??= super.connect().then((connection) => {
      connection.client.config.credentials = this.#credentials;
      return connection;
    });
    return this.#connection;
  }
}
