/** One piece of work and each contender's median. */
export interface Result {
  title: string;
  unit: string;
  medians: [name: string, value: number][];
}

const [WIDTH, LABELS, BARS, ROW] = [760, 210, 450, 18];

/** Bars in SVG. Each piece of work has its own scale, which starts at zero. */
export function chart(results: readonly Result[]): string {
  const shapes: string[] = [];
  let y = 6;
  const text = (x: number, content: string, style = ''): number =>
    shapes.push(`<text x="${x}" y="${y}"${style}>${content}</text>`);
  for (const { title, unit, medians } of results) {
    y += ROW * 1.5;
    text(12, title, ' font-weight="bold"');
    const longest = Math.max(...medians.map(([, value]) => value));
    for (const [name, value] of medians) {
      const width = Math.max(1, Math.round((value / longest) * BARS));
      const colour = name.startsWith('sqs-large-message') ? '#1a6fc4' : '#b0b7bf';
      y += ROW;
      text(LABELS - 8, name, ' text-anchor="end"');
      shapes.push(`<rect x="${LABELS}" y="${y - 11}" width="${width}" height="13" fill="${colour}"/>`);
      text(LABELS + width + 6, `${Math.round(value).toLocaleString('en')} ${unit}`);
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + ROW}" font-family="sans-serif" font-size="12">
<title>Benchmark medians. Shorter is better.</title>
<rect width="100%" height="100%" fill="white"/>
${shapes.join('\n')}
</svg>
`;
}
