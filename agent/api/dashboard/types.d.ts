// The agent's replies, as far as the dashboard reads them. /api/v1/openapi.json has them whole.

type Tone = "good" | "running" | "waiting" | "failed" | "late" | "held" | "idle";
type EntityKey = { kind: string; name: string };
type Identity = { user: string; role: "read-only" | "trigger" | "admin" };
type Federated = { federation?: { peers: { colo: string; status: string; message: string }[] } };

type Status = {
  version: string;
  clusters: string[];
  safe_mode: boolean;
  running_jobs: number;
  findings: { file: string; line: number | null; severity: string; message: string; fix: string }[];
  sinks: { name: string; backlog: number; failure: string | null }[];
};

type Peer = {
  colos: string[];
  url: string;
  failure: string | null;
  queued: number;
  refused: { time: string; change: string; message: string }[];
  differences: (EntityKey & { what: string; ours: string; theirs: string | null })[];
};

type GraphNode = EntityKey & {
  description: string | null;
  tags: string[];
  frequency: string | null;
  clusters: { name: string; role: string | null; delay_seconds: number }[];
};
type Graph = { nodes: GraphNode[]; edges: { from: string; to: string }[] };

type Lane = {
  cluster: string;
  source: string | null;
  lifecycle: string | null;
  latest: string | null;
  lag_seconds: number | null;
  missing: number;
  failed: number;
  timed_out: number;
  waiting: number;
  running: number;
  stopped: number;
  problem: { instance: string | null; status: string; reason: string } | null;
  strip: string;
  strip_times: number[];
};
type OverviewRow = EntityKey & {
  status: string;
  lag_seconds: number | null;
  late: number;
  failed: number;
  held: number;
  pinned: number;
  lanes: Lane[];
  retention: {
    cluster: string;
    oldest_held: string | null;
    hold_reason: string | null;
    failure: string | null;
  }[];
};
type Health = OverviewRow & {
  state: keyof typeof import("./lib/health.js").STATES;
  tags: string[];
};

type SlaMiss = EntityKey & { cluster: string; sla: string; instance_time: string; due_at: string };
type SlaCount = EntityKey & { cluster: string; sla: string; open: number; oldest_due_at: string };

type Transfer = EntityKey & {
  lifecycle: string;
  cluster: string;
  source: string | null;
  instance: string;
  bytes: number;
  bytes_planned: number | null;
  rows: number;
};
type Transfers = {
  totals: { bytes: number; files: number };
  samples: { time: string; bytes_per_second: number }[];
  transfers: Transfer[];
};

type Version = { number: number; author: string; created: string; effective_from: string | null };
type EntityHistory = EntityKey & {
  status: string;
  file: string | null;
  submitter: string;
  version: Version;
  versions: Version[];
};

type Attempt = {
  number: number;
  status: string;
  reason: string | null;
  started: string;
  ended: string | null;
  files: number;
  bytes: number;
  rows: number;
};
type Instance = {
  lifecycle: string;
  cluster: string;
  source: string | null;
  instance: string;
  nominal_time: string;
  status: string;
  reason: string | null;
  location: string | null;
  next_check: string | null;
  attempts: Attempt[];
};
type Calendar = { clusters: Record<string, Record<string, Record<string, number>>> };
type AwaitedInput = { input: string; feed: string; instance: string | null; reason: string };
type Cause = Record<"entityType" | "entityName" | "cluster" | "instanceTime" | "reason", string>;

type Run = { start: string; end: string; last: string; instances: number };
type Timeline = {
  cluster: string;
  source: string | null;
  first: string | null;
  latest: string | null;
  available: number;
  missing: number;
  ranges: Run[];
  holes: Run[];
  synced: string | null;
};

type Hold = {
  cluster: string;
  instance: string | null;
  kind: "pin" | "waiver" | "held";
  reason: string;
  by: string | null;
  written: string | null;
};
type Holds = { holds: Hold[]; truncated: boolean; failures: { cluster: string; reason: string }[] };
type Evictions = {
  cluster: string;
  limit: string | null;
  action: string | null;
  report_only: boolean;
  cut_off: string | null;
  due: {
    instance: string | null;
    location: string;
    status: string;
    reason: string;
    report_only: boolean;
  }[];
  truncated: boolean;
  next: { instance: string; expires: string } | null;
};
