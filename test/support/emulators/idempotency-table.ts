import { once } from 'node:events';
import type { Server } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { CreateTableCommand, DynamoDBClient, waitUntilTableExists } from '@aws-sdk/client-dynamodb';
import { clientConfig } from './emulator.js';

// It ships no types.
const dynalite: (options: object) => Server = createRequire(import.meta.url)('dynalite');

/** Starts dynalite on loopback, with a table of the shape that Powertools Idempotency expects. */
export async function serveIdempotencyTable(
  TableName: string,
): Promise<{ endpoint: string; stop(): Promise<unknown> }> {
  const server = dynalite({ createTableMs: 0 });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = new DynamoDBClient(clientConfig(endpoint));
  await client.send(
    new CreateTableCommand({
      TableName,
      KeySchema: [{ AttributeName: 'id', KeyType: 'HASH' }],
      AttributeDefinitions: [{ AttributeName: 'id', AttributeType: 'S' }],
      BillingMode: 'PAY_PER_REQUEST',
    }),
  );
  await waitUntilTableExists({ client, maxWaitTime: 20, minDelay: 1 }, { TableName });
  client.destroy();
  return { endpoint, stop: () => new Promise((resolve) => server.close(resolve)) };
}
