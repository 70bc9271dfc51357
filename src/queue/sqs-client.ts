import { SQSClient } from '@aws-sdk/client-sqs';
import { endpointFromEnvironment, widePool } from '../base/aws-client.js';

/** A default client. Its endpoint is explicit, or the SDK would prefer the queue URL's host to the environment's. */
export function createSqsClient(region: string | undefined): SQSClient {
  return new SQSClient({ region, endpoint: endpointFromEnvironment('SQS'), requestHandler: widePool() });
}
