using System.Collections.Concurrent;
using System.Text;

namespace H3.Fx.Testing;

/// <summary>The record of one plan's run. The plan host fills it in, and the laws check it.</summary>
internal sealed class Trace(HandlerUnderTest subject, FaultPlan plan)
{
    public static readonly string Heartbeat = Encoding.UTF8.GetString(SseFields.Heartbeat);

    private readonly StringBuilder _expected = new();
    private readonly StringBuilder _received = new();
    private long _expectedLength;
    private long _receivedLength;

    public HandlerUnderTest Subject => subject;

    public FaultPlan Plan => plan;

    // The source.

    public ConcurrentQueue<SourceUse> Uses { get; } = new();

    /// <summary>When each item was given, and how long the body should be with it.</summary>
    public List<(TimeSpan At, long End)> Items { get; } = [];

    public bool SourceThrew { get; set; }

    /// <summary>Whether it threw when it was read, and not only when it was disposed.</summary>
    public bool HasReadFailed { get; set; }

    /// <summary>An observable has ended before it disposes its source, and cannot tell of a failure there.</summary>
    public bool HasFailureToShow => IsReadBy(SourceReaders.Bridge) ? HasReadFailed : SourceThrew;

    public int MarkedItems { get; set; }

    /// <summary>Whether, with the source at its end, the response waited for nothing that could be seen.</summary>
    public bool DidHangAfterSource { get; set; }

    /// <summary>Whether anything had come out of Rx when a flood ran out.</summary>
    public bool DidRxEmit { get; set; }

    /// <summary>The most bytes that the source was ahead of the client when it was asked for more.</summary>
    public long MaxReadAhead { get; private set; }

    /// <summary>How much had been written when an endless source ran out, if it did.</summary>
    public long? WrittenAtExhaustion { get; set; }

    public string Expected => field ??= _expected.ToString();

    public long ExpectedLength => Volatile.Read(ref _expectedLength);

    // The client.

    public int? Status { get; set; }

    public bool IsEventStream { get; set; }

    /// <summary>What the result said of its body.</summary>
    public SourceTraits Traits { get; set; }

    /// <summary>Whether its own Until, or Reauthorize, has ended it.</summary>
    public bool IsCutOff => Event?.Exchange.Cutoff?.Token.IsCancellationRequested is true;

    /// <summary>Whether shutdown may give it a clean end before its source has one.</summary>
    public bool MayEndEarly => Status == 101 || (IsEventStream && (Traits.HasFlag(SourceTraits.Topic)
        || (Subject.Request.Reconnects && (Traits.HasFlag(SourceTraits.Shared) || !IsAnswer))));

    /// <summary>Whether shutdown must not wait for it.</summary>
    public bool EndsAtShutdown => MayEndEarly || (IsEventStream && !IsAnswer);

    private bool IsAnswer => Subject.Request.Method != "GET" || Traits.HasFlag(SourceTraits.Answer);

    public string? ContentEncoding { get; set; }

    public ClientEnd ClientEnd { get; set; }

    /// <summary>When the client had how many bytes, heartbeats included.</summary>
    public List<(TimeSpan At, long Total)> Arrivals { get; } = [];

    /// <summary>The body, one character for each byte. Like the other texts, it is for reading after the run.</summary>
    public string Received => field ??= _received.ToString();

    /// <summary>The body without heartbeats, nor the start of one at which the client stopped.</summary>
    public string Payload => field ??= IsEventStream ? WithoutHeartbeats(Received) : Received;

    public long ReceivedLength => Volatile.Read(ref _receivedLength);

    // The server.

    public Event? Event { get; set; }

    public bool IsServed { get; private set; }

    public ConcurrentQueue<Outcome> Outcomes { get; } = new();

    public Telemetry Telemetry { get; } = new();

    public bool IsShuttingDown { get; set; }

    /// <summary>Whether the transport dropped the connection: a failed write, or the host's shutdown timeout.</summary>
    public bool WasDropped { get; set; }

    /// <summary>Whether what the request owns was disposed before its source.</summary>
    public bool DidServicesEndFirst { get; set; }

    /// <summary>Whether middleware in front has returned from a copy of the body with no sign of trouble.</summary>
    public bool WasCopyKept { get; set; }

    public bool WasUploadCutOffSeen { get; set; }

    public long UploadReadAhead { get; set; }

    /// <summary>What the event or the response showed of a later request on the same connection, if anything.</summary>
    public string? Leak { get; set; }

    // The plan host.

    /// <summary>How much the transport may hold between the interpreter and the client.</summary>
    public long TransportBuffer { get; init; } = MemoryPipe.Capacity;

    /// <summary>Whether bytes flushed before a failure are sure to arrive, as on HTTP/1.1.</summary>
    public bool DeliversBeforeBreak { get; init; } = true;

    /// <summary>Exact times, if the host uses virtual time.</summary>
    public Timings? Timings { get; init; }

    /// <summary>Whether the handler left the simulation's thread, so that the order of events may vary.</summary>
    public bool UsedThreads { get; set; }

    /// <summary>Whether the client left, unplanned, because the handler took too much real time.</summary>
    public bool WasCutShort { get; set; }

    /// <summary>Whether that was a single wait with no end in sight, and not the sum of many.</summary>
    public bool HasStalled { get; set; }

    /// <summary>Whether a host without virtual time timed out waiting for an item to arrive.</summary>
    public bool WasItemHeldBack { get; set; }

    public OutcomeKind? Outcome => Outcomes.TryPeek(out var outcome) ? outcome.Kind : null;

    public bool IsSourceReleased => Uses.All(use => use.Disposals > 0);

    public bool LooksWhole => ClientEnd == ClientEnd.Clean && Status < 400;

    public bool IsClientEager => plan.Client is { PauseMilliseconds: 0, StallsAt: null };

    public bool IsReadBy(SourceReaders reader) => Uses.Any(use => use.Readers.HasFlag(reader));

    public void RecordRead() => MaxReadAhead = Math.Max(MaxReadAhead, ExpectedLength - ReceivedLength);

    public void RecordItem(string item, TimeSpan at)
    {
        lock (_expected)
        {
            if (subject.Format is { } format && !IsServed)
            {
                Volatile.Write(ref _expectedLength, _expected.Append(format.Item(item, Items.Count)).Length);
                Items.Add((at, ExpectedLength));
            }
        }
    }

    /// <summary>From here on, items that a late source yields are not recorded.</summary>
    public void RecordServed()
    {
        lock (_expected)
        {
            IsServed = true;
        }
    }

    public void RecordArrival(ReadOnlySpan<byte> bytes, TimeSpan at)
    {
        Volatile.Write(ref _receivedLength, _received.Append(Encoding.Latin1.GetString(bytes)).Length);
        Arrivals.Add((at, ReceivedLength));
    }

    private static string WithoutHeartbeats(string body)
    {
        body = body.Replace(Heartbeat, "", StringComparison.Ordinal);
        var lastEvent = body.LastIndexOf("\n\n", StringComparison.Ordinal) is >= 0 and var end ? end + 2 : 0;
        return body.AsSpan(lastEvent) is [':', ..] ? body[..lastEvent] : body;
    }
}

internal enum ClientEnd
{
    StillReading,
    Clean,
    Broken,
    Left,
}

/// <summary>How one enumerator of, or subscription to, the source was treated.</summary>
internal sealed class SourceUse(CancellationToken token)
{
    public CancellationToken Token => token;

    public SourceReaders Readers { get; init; }

    public bool IsStarted { get; set; }

    public bool IsReading { get; set; }

    public bool IsFinished { get; set; }

    public int Disposals { get; private set; }

    public bool WasDisposedWhileReading { get; private set; }

    public bool HasLostContext { get; private set; }

    public void RecordContext() => HasLostContext |= HandlerUnderTest.Ambient.Value is null;

    public void RecordDisposal()
    {
        WasDisposedWhileReading |= IsReading;
        Disposals++;
    }
}

/// <summary>Moments in virtual time.</summary>
internal sealed class Timings
{
    public TimeSpan? Head { get; set; }

    public TimeSpan? Shutdown { get; set; }

    /// <summary>When the connection was dropped, by either side.</summary>
    public TimeSpan? Dropped { get; set; }

    /// <summary>When the response ended for the client, cleanly or not.</summary>
    public TimeSpan? ResponseEnded { get; set; }

    public TimeSpan? Served { get; set; }

    /// <summary>The longest that a flush waited for the client.</summary>
    public TimeSpan LongestFlush { get; set; }
}
