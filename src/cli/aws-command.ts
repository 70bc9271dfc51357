/** The options that say where AWS is. */
export interface AccountOptions {
  region?: string | undefined;
  profile?: string | undefined;
  endpointUrl?: string | undefined;
}

/** A line for a POSIX shell that runs the AWS CLI against the same account, region and endpoint. */
export function awsCommand(
  words: readonly string[],
  { profile, region, endpointUrl }: AccountOptions,
): string {
  const flags = Object.entries({ '--profile': profile, '--region': region, '--endpoint-url': endpointUrl });
  const given = flags.flatMap(([flag, value]) => (value ? [flag, value] : []));
  return ['aws', ...words, ...given].map(quoted).join(' ');
}

function quoted(word: string): string {
  return /^[\w@+:,./-][\w@+:,./=-]*$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
