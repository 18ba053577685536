using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.Live.Clusters;

/// <summary>
/// A process on the simulation's thread. All its work and timers pass through it, so it can be paused or killed.
/// </summary>
internal sealed class SimulatedNode : SynchronizationContext, IHostApplicationLifetime, IDisposable
{
    public static readonly TimeSpan ShutdownTimeout = TimeSpan.FromSeconds(10);

    private readonly Cluster _cluster;
    private readonly CancellationTokenSource _stopping = new();
    private readonly List<ITimer> _timers = [];
    private readonly List<Action> _held = [];
    private int _pauses;

    public SimulatedNode(Cluster cluster, int slot, TimeSpan skew)
    {
        (_cluster, Slot, Time) = (cluster, slot, new Clock(this, skew));
        Services = new ServiceCollection()
            .AddSingleton<IHostApplicationLifetime>(this)
            .AddSingleton(Time)
            .AddLogging(logging => logging.AddProvider(cluster.Logs))
            .Configure<HostOptions>(host => host.ShutdownTimeout = ShutdownTimeout)
            .BuildServiceProvider();
        Options = new() { Store = new FaultyStore(cluster, this), Time = Time, Scheduler = new Scheduler(this) };
        var (store, scheduler) = (Options.Store, Options.Scheduler);
        var shared = new TopicOptions
        {
            Store = store,
            Time = Time,
            Scheduler = scheduler,
            IdleTimeout = TimeSpan.FromHours(1),
        };
        (Board, Log) = (new(shared with { Name = "board", Replay = 1, MaxLag = 2 }), new(shared with { Name = "log" }));
        Viewers = new(new() { Store = store, Time = Time, Scheduler = scheduler });
    }

    public int Slot { get; }

    public TimeProvider Time { get; }

    public ServiceProvider Services { get; }

    public RunOptions Options { get; }

    /// <summary>Its runs without a TakeOver, and those with one.</summary>
    public Runs<string>[] Families { get; set; }

    /// <summary>It keeps so little that clients are often reset.</summary>
    public Topic<int> Board { get; }

    public Topic<int> Log { get; }

    public Presence<int> Viewers { get; }

    public bool IsDead { get; private set; }

    public CancellationToken ApplicationStarted => default;

    public CancellationToken ApplicationStopping => _stopping.Token;

    public CancellationToken ApplicationStopped => default;

    public void StopApplication() => Do(_stopping.Cancel);

    public override void Post(SendOrPostCallback d, object state) => Do(() => d(state));

    public void Do(Action work)
    {
        _cluster.HasLeftItsThread |= !_cluster.Time.IsCurrent;
        _cluster.Time.Post(() =>
        {
            if (_pauses > 0)
            {
                _held.Add(work);
            }
            else if (!IsDead)
            {
                SetSynchronizationContext(this);
                work();
                SetSynchronizationContext(null);
            }
        });
    }

    public void Pause(TimeSpan duration)
    {
        _pauses++;
        _cluster.Time.After(duration, () =>
        {
            _pauses--;
            _held.ForEach(Do);
            _held.Clear();
        });
    }

    public void Dispose()
    {
        IsDead = true;
        _timers.ForEach(timer => timer.Dispose());
    }

    private sealed class Clock(SimulatedNode node, TimeSpan skew) : TimeProvider
    {
        public override long TimestampFrequency => node._cluster.Time.TimestampFrequency;

        public override long GetTimestamp() => node._cluster.Time.GetTimestamp();

        public override DateTimeOffset GetUtcNow() => node._cluster.Time.GetUtcNow() + skew;

        public override ITimer CreateTimer(TimerCallback callback, object state, TimeSpan dueTime, TimeSpan period)
        {
            var timer = node._cluster.Time.CreateTimer(_ => node.Do(() => callback(state)), null, dueTime, period);
            node._timers.Add(timer);
            return timer;
        }
    }

    private sealed class Scheduler(SimulatedNode node) : LiveScheduler
    {
        public override TimeProvider ShutdownTime => node.Time;

        public override string NewEpoch() => node._cluster.Random.GetHexString(12);

        public override async Task Run(Func<Task> work)
        {
            await Task.Yield();
            await work();
        }

        public override void Queue(Action<object> work, object state) => node.Do(() => work(state));

        public override Task RunBlocking(Func<Task> work, HostContext host) => Run(work);

        public override void Cancel(CancellationTokenSource source) => source.Cancel();
    }
}
