using System.Reactive.Disposables;

namespace H3.Fx.Testing;

/// <summary>What is under test: a handler made from the faulty source, and what is known of it.</summary>
internal sealed record HandlerUnderTest(Func<FaultySource, Handler> Create)
{
    /// <summary>Stands for a tenant, a culture or a trace, which middleware sets for its handlers.</summary>
    public static readonly AsyncLocal<Trace?> Ambient = new();

    public EventBuilder Request { get; init; } = new();

    /// <summary>
    /// How each item looks on the wire. Where that is known, the laws can count bytes and milliseconds.
    /// </summary>
    public WireFormat? Format { get; init; }

    /// <summary>The size of its buffer, if the source is pushed.</summary>
    public int? PushCapacity { get; init; }

    /// <summary>Whether it sends its upload back, so that what it reads ahead can be measured.</summary>
    public bool Echoes { get; init; }

    public bool KeepsEveryItem { get; init; }

    /// <summary>Whether it makes items of its own type from the source's, which keeps only their numbers.</summary>
    public bool HasOwnItems { get; init; }

    public bool ReportsFailure { get; init; }

    /// <summary>Whether its response is meant to go on after its source has ended.</summary>
    public bool MayStayOpen { get; init; }

    /// <summary>Wraps the handler in an app that applies the plan's middleware and records to the trace.</summary>
    public App ToApp(Trace trace, IPlanHost host) => new App()
        .OnRequest(e =>
        {
            trace.Event = e;
            if (trace.Plan.Shutdown is { AtStep: < 0 } shutdown)
            {
                host.ShutDownAfter(TimeSpan.FromMilliseconds(shutdown.AfterMilliseconds));
            }
        })
        .OnResponse((_, result) => trace.Traits = Bodies.Of(result)?.Traits ?? SourceTraits.None)
        .OnOutcome((_, outcome) => trace.Outcomes.Enqueue(outcome))
        .Use(async (e, next) =>
        {
            Ambient.Value = trace;
            e.Own(Disposable.Create(() => trace.DidServicesEndFirst = !trace.IsSourceReleased));
            return await next(e);
        })
        .Use(Middleware.MapResult(result => trace.Plan.Bodiless switch
        {
            Bodiless.NoContent => result.WithStatus(204),
            Bodiless.NotModified => result.WithStatus(304),
            Bodiless.Discarded => "",
            _ => result,
        }))
        .All("/**", Create(new(trace, host)));
}

/// <summary>The text that an item at an index, and the end after a number of items, become.</summary>
internal sealed record WireFormat(Func<string, int, string> Item, Func<int, string> End);
