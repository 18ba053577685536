using System.Runtime.CompilerServices;

namespace H3.Fx.Tests.Live.Clusters;

/// <summary>Three nodes, their store and their clients, which act out a plan in virtual time on one thread.</summary>
internal sealed class Cluster
{
    private const int Slots = 3;

    private readonly ClusterPlan _plan;
    private readonly SimulatedNode[] _nodes = new SimulatedNode[Slots];
    private readonly List<SimulatedNode> _all = [];

    private Cluster(ClusterPlan plan) => (_plan, Random, Store) = (plan, new(plan.Seed), new(Time));

    public VirtualTime Time { get; } = new();

    public MemoryStore Store { get; }

    public Random Random { get; }

    public Logs Logs { get; } = new();

    public List<SimulatedClient> Clients { get; } = [];

    public IReadOnlyList<SimulatedNode> Nodes => _nodes;

    /// <summary>How many messages the topics of presence have been given.</summary>
    public int Notes { get; set; }

    public SimulatedBoard Board { get; } = new();

    public List<SimulatedViewer> Viewers { get; } = [];

    /// <summary>Each call of an OnEnd, and what it saw if it came to its end.</summary>
    public List<(int Run, RunStage? Stage, string[] Items)> Calls { get; } = [];

    /// <summary>The faults that have struck something, and the situations that have come about.</summary>
    public HashSet<string> Reached { get; } = [];

    public bool HasLeftItsThread { get; set; }

    public static Cluster Run(ClusterPlan plan)
    {
        var (cluster, outer) = (new Cluster(plan), SynchronizationContext.Current);
        try
        {
            SynchronizationContext.SetSynchronizationContext(null);
            cluster.Begin();
            cluster.Time.Block(TimeSpan.FromSeconds(plan.Viewers is [] ? 70 : 105));
            while (cluster.Time.Now < TimeSpan.FromMinutes(9) && !cluster.IsAtRest())
            {
                cluster.Time.Block(TimeSpan.FromSeconds(10));
            }

            return cluster;
        }
        finally
        {
            SynchronizationContext.SetSynchronizationContext(outer);
            cluster._all.ForEach(node => node.Services.Dispose());
        }
    }

    public bool IsAtRest() => Clients.TrueForAll(client => client.IsDone) && Enumerable.Range(0, 2).All(family =>
        new RunIndex(Store, $"{family}").ListAsync("").Result.TrueForAll(entry =>
            Store.PeekAsync(new($"run.{family}", entry.Id), null).Result?.Head.Epoch != entry.Epoch));

    public bool Strikes(FaultKind kind, SimulatedNode node)
    {
        var now = Time.Now.TotalMilliseconds;
        var strikes = Array.Exists(_plan.Faults, fault => fault.Kind == kind && now >= fault.At
            && now < fault.At + fault.Lasts && (fault.Target == Slots || fault.Target == node.Slot));
        _ = strikes && Reached.Add($"{kind}");
        return strikes;
    }

    public SimulatedNode AnyNode() => _nodes[Random.Next(Slots)];

    public Run<string> RunOn(SimulatedNode node, int index) =>
        node.Families[_plan.Runs[index].IsTakenOver ? 1 : 0][$"{index}"];

    /// <summary>A run's stored records.</summary>
    public List<RunRecord> LogOf(int index)
    {
        var (key, records) =
            (new TopicKey($"run.{(_plan.Runs[index].IsTakenOver ? 1 : 0)}", $"{index}"), new List<RunRecord>());
        while (Store.PeekAsync(key, records.Count).Result is { Messages.Count: > 0 } page)
        {
            records.AddRange(RunRecord.Read(page));
        }

        return records;
    }

    private void Begin()
    {
        Enumerable.Range(0, Slots).ToList().ForEach(StartNode);
        foreach (var (index, run) in _plan.Runs.Index())
        {
            // Two race to start it, and each then listens or leaves.
            foreach (var listens in Enumerable.Range(0, Math.Max(2, run.Listeners)).Select(i => i < run.Listeners))
            {
                var client = new SimulatedClient(this, index, listens, node =>
                    RunOn(node, index).StartAsync(node.Services, index, (_, stop) => ItemsAsync(node, run, 0, stop)));
                Clients.Add(client);
                Time.After(TimeSpan.FromMilliseconds(run.At), client.Connect);
            }
        }

        Viewers.AddRange(_plan.Viewers.Select(viewer => new SimulatedViewer(this, viewer)));
        Array.ForEach(_plan.Changes, at => Time.After(TimeSpan.FromMilliseconds(at), () => Board.Change(this)));
        Array.ForEach(_plan.Faults, fault => Time.After(TimeSpan.FromMilliseconds(fault.At), () => Strike(fault)));
    }

    private void Strike(Fault fault)
    {
        var (node, lasts) = (_nodes[fault.Target % Slots], TimeSpan.FromMilliseconds(fault.Lasts));
        var isBusy = Enumerable.Range(0, _plan.Runs.Length).Any(index => LogOf(index) is [.., { End: null } last]
            && node.Families.Any(runs => runs.Node.IsProducing(runs.Node.LogOf("").Of(last))));
        Viewers.FindAll(viewer => fault.Kind == FaultKind.Cut && viewer.Plan.Key % 2 == fault.Target % 2)
            .ForEach(viewer => viewer.Cut());
        switch (fault.Kind)
        {
            case FaultKind.Cut when Clients.FindAll(client => client.Cut()) is not []:
                Reached.Add($"{fault.Kind}");
                return;
            case FaultKind.Stop when _plan.Runs is not [] && fault.Target % _plan.Runs.Length is var index:
                node.Do(() => _ = RunOn(node, index).StopAsync());
                return;
            case FaultKind.IndexEviction:
                var open = new RunIndex(Store, "1");
                open.ListAsync("").Result.ForEach(entry => open.RemoveAsync(entry));
                return;
            case FaultKind.Pause:
                node.Pause(lasts);
                break;
            case FaultKind.Death when !node.IsDead:
                Kill(node);
                Time.After(lasts, () => Replace(node));
                break;
            case FaultKind.Deploy when !node.IsDead:
                node.StopApplication();
                Time.After(SimulatedNode.ShutdownTimeout + RequestCleanup.AtShutdown, () => Kill(node));
                Time.After(lasts, () => Replace(node));
                break;
            default:
                return;
        }

        _ = isBusy && Reached.Add($"{fault.Kind}");
    }

    private void Kill(SimulatedNode node)
    {
        node.Dispose();
        Clients.ForEach(client => client.OnDeath(node));
        Viewers.ForEach(viewer => viewer.OnDeath(node));
    }

    private void Replace(SimulatedNode node)
    {
        if (_nodes[node.Slot] == node)
        {
            StartNode(node.Slot);
        }
    }

    private void StartNode(int slot)
    {
        var node = _nodes[slot] = new(this, slot, skew: TimeSpan.FromMilliseconds(Random.Next(-2000, 2000)));
        _all.Add(node);
        node.Families =
        [
            new(node.Options with { Name = "0" }) { OnEnd = OnEndAsync },
            new(node.Options with { Name = "1" }) { OnEnd = OnEndAsync, TakeOver = TakeOverAsync },
        ];
        node.Do(() => Array.ForEach(
            node.Families, runs => new RunWatcher(runs.Node, RunHost.Of(node.Services)).StartAsync(default)));

        async Task OnEndAsync(IServiceProvider _, Run<string> run, CancellationToken stop)
        {
            var (index, call) = (int.Parse(run.Id, null), Calls.Count);
            Calls.Add((index, null, null));
            await Task.Delay(TimeSpan.FromMilliseconds(_plan.Runs[index].OnEndTakes), node.Time, stop);
            Calls[call] = Calls.Count(it => it.Run == index) <= _plan.Runs[index].OnEndFailures
                ? throw new IOException("The database is away.")
                : (await run.GetInputAsync<int>(stop), await run.GetStageAsync(stop),
                    [.. await run.ReadSoFarAsync(stop)]);
        }

        async IAsyncEnumerable<string> TakeOverAsync(
            IServiceProvider _, Run<string> run, [EnumeratorCancellation] CancellationToken stop)
        {
            var (index, stored) = (await run.GetInputAsync<int>(stop), await run.ReadSoFarAsync(stop));
            await foreach (var item in ItemsAsync(node, _plan.Runs[index], stored.Count, stop))
            {
                yield return item;
            }
        }
    }

    // Each item names its producer, so that two who made the same one can be told apart.
    private async IAsyncEnumerable<string> ItemsAsync(
        SimulatedNode node, RunPlan run, int first, [EnumeratorCancellation] CancellationToken stop)
    {
        for (var i = first; i < run.Items; i++)
        {
            await Task.Delay(TimeSpan.FromMilliseconds(run.Pace), node.Time, stop);
            yield return $"{i} by {_all.IndexOf(node)}";
        }

        _ = run.Throws ? throw new HttpException(502) : 0;
    }
}
