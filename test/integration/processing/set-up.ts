import { DynamoDBPersistenceLayer } from '@aws-lambda-powertools/idempotency/dynamodb';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { afterEach, beforeEach } from '@jest/globals';
import { clientConfig } from '../../support/emulators/emulator.js';
import { serveIdempotencyTable } from '../../support/emulators/idempotency-table.js';

/** An empty table, and a `client` of it, for each test. */
export function useIdempotencyTable() {
  let server: unknown;
  const table = {
    name: 'seen',
    newStore: () => new DynamoDBPersistenceLayer({ tableName: table.name, awsSdkV3Client: table.client }),
  };
  beforeEach(async () => {
    server = await serveIdempotencyTable(table.name);
    table.client = new DynamoDBClient(clientConfig(server.endpoint));
  });
  afterEach(async () => {
    table.client.destroy();
    await server.stop();
  });
  return table;
}
