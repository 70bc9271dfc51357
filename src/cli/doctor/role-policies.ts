import { mapConcurrently } from '../../base/concurrent.js';
import { isObject, parseJson } from '../../base/json.js';
import type { Account } from '../account.js';
import { nameIn } from '../arn.js';
import { CommandError, needing } from '../failure.js';
import { openIam } from './iam-client.js';

type Patterns = string | string[];

/** A statement of an IAM policy. */
export interface Statement {
  Effect?: string;
  Action?: Patterns;
  NotAction?: Patterns;
  Resource?: Patterns;
  NotResource?: Patterns;
  Condition?: Record<string, unknown>;
}

const READ_ACTIONS =
  'iam:ListRolePolicies, iam:GetRolePolicy, iam:ListAttachedRolePolicies, iam:GetPolicy and iam:GetPolicyVersion';

/** The statements of a role's inline and attached policies. */
export async function readStatements(account: Account, roleArn: string): Promise<Statement[]> {
  const { iam, client } = await openIam(account);
  const RoleName = nameIn(roleArn);
  const reading = account.call(async (abortSignal) => {
    const options = { abortSignal };
    const readInline = async (PolicyName: string): Promise<string | undefined> =>
      (await client.send(new iam.GetRolePolicyCommand({ RoleName, PolicyName }), options)).PolicyDocument;
    const readAttached = async ({ PolicyArn }: { PolicyArn?: string }): Promise<string | undefined> => {
      const { Policy } = await client.send(new iam.GetPolicyCommand({ PolicyArn }), options);
      const command = new iam.GetPolicyVersionCommand({ PolicyArn, VersionId: Policy?.DefaultVersionId });
      return (await client.send(command, options)).PolicyVersion?.Document;
    };
    const documents: (string | undefined)[] = [];
    for await (const page of iam.paginateListRolePolicies({ client }, { RoleName }, options)) {
      documents.push(...(await mapConcurrently(page.PolicyNames ?? [], 4, readInline)));
    }
    for await (const page of iam.paginateListAttachedRolePolicies({ client }, { RoleName }, options)) {
      documents.push(...(await mapConcurrently(page.AttachedPolicies ?? [], 4, readAttached)));
    }
    return documents;
  });
  return (await needing(READ_ACTIONS, `role ${RoleName} and its policies`, reading)).flatMap((text = '') => {
    // IAM sends a document URL-encoded, and emulators may not.
    const document = parseJson(text) ?? parseJson(decodeURIComponent(text));
    if (!isObject(document)) throw new CommandError(`A policy of role ${RoleName} is not JSON.`);
    return (document.Statement ?? []) as Statement | Statement[];
  });
}

/** Whether a statement is about an action. */
export function coversAction({ Action, NotAction }: Statement, action: string): boolean {
  return Action ? matchesAny(Action, action, 'i') : !matchesAny(NotAction, action, 'i');
}

/** Whether statements allow an action. Conditions are not evaluated: one is taken to favour the role. */
export function allows(statements: readonly Statement[], action: string, resource: string): boolean {
  const relevant = statements.filter(
    (statement) =>
      coversAction(statement, action) &&
      (statement.Resource
        ? matchesAny(statement.Resource, resource)
        : !matchesAny(statement.NotResource, resource)),
  );
  return (
    relevant.some(({ Effect }) => Effect === 'Allow') &&
    !relevant.some(({ Effect, Condition }) => Effect === 'Deny' && !Condition)
  );
}

function matchesAny(patterns: Patterns | undefined, text: string, flags = ''): boolean {
  return [patterns ?? []].flat().some((pattern) => {
    const source = pattern
      .replace(/[$()+.[\\\]^{|}]/g, '\\$&')
      .replaceAll('?', '.')
      .replace(/\*+/g, '.*');
    return new RegExp(`^${source}$`, flags).test(text);
  });
}
