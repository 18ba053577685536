using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Text;

namespace H3.Fx.Client;

/// <summary>Joins the responses of an event stream into one sequence, and handles its control events.</summary>
internal static class EventFollower
{
    // A heartbeat counts as progress only after this long, so a server that greets and disconnects uses up retries.
    private static readonly TimeSpan StableConnectionAge = TimeSpan.FromSeconds(1);

    public static async IAsyncEnumerable<SseItem<T>> ReadAsync<T>(
        RequestTemplate target, ItemParser<T> parse, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        target.Begin();
        var (options, position) = (target.Options, new ResumePosition(target.FirstId));
        var connector = new StreamConnector(target, events: true, cancellationToken);
        var endData = options.EndData is null ? null : Encoding.UTF8.GetBytes(options.EndData);
        while (true)
        {
            using var connection = await connector.OpenAsync(position.Id).ConfigureAwait(false);
            if (connection is null)
            {
                ThrowIfAny(StreamEnd.FromNoContent(options.EndData));
                yield break;
            }

            using var frames = new FrameReader(connection);
            while (await frames.ReadAsync().ConfigureAwait(false) is { } frame)
            {
                var before = position.Id;
                connector.Backoff.Interval = frame.ReconnectionInterval ?? connector.Backoff.Interval;
                switch (frame)
                {
                    case { EventId: StreamEnd.RunEnd } when frames.EndStatus is { } status:
                        throw StreamEnd.FromCustomEvent(frame.Data, status, options.EndData);
                    case { Data: null, EventId: StreamEnd.RunEnd } when options.EndData is not null:
                        throw StreamEnd.FromOtherData([], options.EndData);
                    case { Data: null } or { EventType: "topic-position" }:
                        position.RecordId(frame.EventId);
                        break;
                    case { EventType: "topic-reset" }:
                        await (options.OnReset ?? ThrowReset)(Encoding.UTF8.GetString(frame.Data), cancellationToken)
                            .ConfigureAwait(false);
                        position.Reset();
                        position.RecordId(frame.EventId ?? "");
                        break;
                    case var _ when frame.EventType.EndsWith(".topic-reset", StringComparison.Ordinal)
                        && frame.EventType.Split('.') is [var part, _]:
                        await (options.OnPartReset ?? ThrowPartReset)(
                            part, Encoding.UTF8.GetString(frame.Data), cancellationToken).ConfigureAwait(false);
                        position.RecordId(frame.EventId);
                        break;
                    case var _ when endData is not null && frame.Data.AsSpan().SequenceEqual(endData):
                        yield break;
                    case { EventType: StreamEnd.RunEnd }:
                        ThrowIfAny(StreamEnd.FromRunEnd(frame.Data, options.EndData));
                        yield break;
                    case { EventId: StreamEnd.RunEnd } when options.EndData is not null:
                        throw StreamEnd.FromOtherData(frame.Data, options.EndData);
                    case var _ when IsHeartbeat<T>(frame):
                        // A heartbeat that repeats the last id does not make an item without an id resumable.
                        position.RecordId(frame.EventId == before ? null : frame.EventId);
                        break;
                    default:
                        position.RecordItem(frame.EventId);
                        yield return new(parse(frame.Data), frame.EventType)
                        {
                            EventId = frame.EventId,
                            ReconnectionInterval = frame.ReconnectionInterval,
                        };
                        break;
                }

                if (position.Id != before || connection.Age >= StableConnectionAge)
                {
                    connector.Backoff.Reset();
                }
            }

            if (options.MayEndWithBody && frames.EndStatus != StreamEnd.Reconnect && connection.Fault is null)
            {
                yield break;
            }

            ThrowUnlessResumable(position, connection.Fault, options);
            position.Resume();
            connector.OnDisconnected(connection);
        }
    }

    // Blank data is a valid string but not valid JSON. An error event is never skipped, even if it is blank.
    private static bool IsHeartbeat<T>(SseItem<byte[]?> frame) =>
        typeof(T) != typeof(string) && frame.EventType != "error" && !frame.Data.AsSpan().ContainsAnyExcept(" \t\n"u8);

    private static void ThrowUnlessResumable(ResumePosition position, Exception? fault, FollowOptions options)
    {
        if (!position.IsKnown)
        {
            throw AttemptFailure.Of(fault).ToException(
                RemoteStreamError.NotResumable,
                "The last item has no id of its own to resume from, so reconnecting could repeat or lose items."
                + (fault is null && options is { EndData: null, EndsWithBody: false }
                    ? " If this stream has no run-end, set EndData or EndsWithBody."
                    : ""));
        }
    }

    private static Task ThrowReset(string reason, CancellationToken _) => throw new RemoteStreamException(
        RemoteStreamError.Reset, $"Messages of the topic were missed: {reason}. Set OnReset to handle this and go on.");

    private static Task ThrowPartReset(string part, string reason, CancellationToken _) =>
        throw new RemoteStreamException(
            RemoteStreamError.Reset,
            $"Messages of the part '{part}' were missed: {reason}. Set OnPartReset to handle this and go on.");

    private static void ThrowIfAny(RemoteStreamException? failure)
    {
        if (failure is not null)
        {
            throw failure;
        }
    }
}
