import type * as Iam from '@aws-sdk/client-iam';
import type { Account } from '../account.js';
import { refuseIfOld } from './peer-version.js';

/** Loads the optional peer, and makes a client with the command's credentials. */
export async function openIam({ credentials }: Account): Promise<{ iam: typeof Iam; client: Iam.IAMClient }> {
  const iam = await import('@aws-sdk/client-iam');
  refuseIfOld('@aws-sdk/client-iam');
  return { iam, client: new iam.IAMClient({ credentials }) };
}
