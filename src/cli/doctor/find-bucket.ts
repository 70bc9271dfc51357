import { nameIn } from '../arn.js';
import { CommandError, explain } from '../failure.js';
import type { Mapping } from './mappings.js';
import { coversAction, type Statement } from './role-policies.js';

/** The queue's functions and their roles. */
export interface Functions {
  /** Never empty. */
  mappings(): Promise<Mapping[]>;
  statementsOf(roleArn: string): Promise<Statement[]>;
}

/** Bucket names, each with where it was found. */
type Candidates = Map<string, string>;

/** The payload bucket, if the queue's functions name exactly one: in their variables, or else in their roles. */
export async function findBucket(deployment: Functions): Promise<{ name: string; foundIn: string }> {
  let candidates: Candidates;
  try {
    candidates = await candidatesOf(deployment);
  } catch (error) {
    throw new CommandError(`The payload bucket is not known. Pass --bucket. ${explain(error)}`);
  }
  const [only, ...others] = candidates;
  if (only && others.length === 0) return { name: only[0], foundIn: only[1] };
  const choice = only ? `: it may be ${[...candidates.keys()].join(' or ')}` : '';
  throw new CommandError(`The payload bucket is not known${choice}. Pass --bucket.`);
}

async function candidatesOf({ mappings, statementsOf }: Functions): Promise<Candidates> {
  const functions = await Promise.all((await mappings()).map((mapping) => mapping.readFunction()));
  for (const pattern of [/(PAYLOAD|MESSAGE).*BUCKET/i, /BUCKET/i]) {
    const named = functions.flatMap(({ FunctionName, Environment }) =>
      Object.entries(Environment?.Variables ?? {})
        .filter(([name, value]) => pattern.test(name) && /^[a-z\d][a-z\d.-]{2,62}$/.test(value))
        .map(([name, value]) => [value, `${name} of ${FunctionName}`] as const),
    );
    if (named.length > 0) return new Map(named);
  }

  const candidates: Candidates = new Map();
  for (const { Role = '' } of functions) {
    for (const statement of await statementsOf(Role)) {
      if (statement.Effect !== 'Allow' || !coversAction(statement, 's3:GetObject')) continue;
      for (const resource of [statement.Resource ?? []].flat()) {
        const bucket = /^arn:[\w-]+:s3:::([\w.-]+)\//.exec(resource)?.[1];
        if (bucket) candidates.set(bucket, `role ${nameIn(Role)}`);
      }
    }
  }
  return candidates;
}
