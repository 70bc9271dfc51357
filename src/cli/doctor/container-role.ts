import type { Account } from '../account.js';
import { CommandError, needing } from '../failure.js';
import { openIam } from './iam-client.js';

/** What `--role` says. A bare name has no account. */
export interface RoleReference {
  name: string;
  account?: string | undefined;
}

/** The account of the credentials has no such role. */
export class NoSuchRoleError extends CommandError {}

/** A role's ARN with any path, the ARN of one of its sessions, or its name. */
const FORMS: readonly RegExp[] = [
  /^arn:[a-z-]+:iam::(?<account>\d{12}):role\/(?:[!-~]+\/)?(?<name>[\w+=,.@-]{1,64})$/,
  /^arn:[a-z-]+:sts::(?<account>\d{12}):assumed-role\/(?<name>[\w+=,.@-]{1,64})\/[\w+=,.@-]+$/,
  /^(?<name>[\w+=,.@-]{1,64})$/,
];

/** Parses the value of `--role`. */
export function parseRole(text: string): RoleReference {
  const parts = FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (parts?.name) return { name: parts.name, account: parts.account };
  throw new CommandError(
    `"${text}" is not the ARN or name of a role. Pass --role arn:aws:iam::ACCOUNT:role/NAME. On ECS that is the task role.`,
  );
}

/** Gives a role's ARN. IAM finds roles by name in the caller's account, where another role may have the same name. */
export async function findRole(account: Account, role: RoleReference, queueArn: string): Promise<string> {
  const { iam, client } = await openIam(account);
  const command = new iam.GetRoleCommand({ RoleName: role.name });
  const asking = account.call((abortSignal) => client.send(command, { abortSignal }));
  const arn = await needing('iam:GetRole', `role ${role.name}`, asking).then(
    ({ Role }) => Role?.Arn,
    (error: Error) => (error.name.startsWith('NoSuchEntity') ? undefined : Promise.reject(error)),
  );
  if (role.account && role.account !== (arn ?? queueArn).split(':')[4]) {
    throw new CommandError(
      `Role ${role.name} was not found in account ${role.account}. IAM shows a role only to its own account: pass a --profile of that one.`,
    );
  }
  if (!arn) throw new NoSuchRoleError(`The account of these credentials has no role ${role.name}.`);
  return arn;
}
