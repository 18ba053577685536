using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Text;

namespace H3.Fx.Client;

/// <summary>Joins the bodies of an event stream into one sequence, and knows the events that are no items.</summary>
internal static class EventFollower
{
    // A heartbeat shows that a quiet stream is well, but a greeting from a server that then hangs up does not.
    private static readonly TimeSpan Settled = TimeSpan.FromSeconds(1);

    public static async IAsyncEnumerable<SseItem<T>> ReadAsync<T>(
        Target target, ItemParser<T> parse, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        target.Begin();
        var (options, position) = (target.Options, new Position(target.FirstId));
        var dialer = new Dialer(target, events: true, cancellationToken);
        var endData = options.EndData is null ? null : Encoding.UTF8.GetBytes(options.EndData);
        while (true)
        {
            using var connection = await dialer.OpenAsync(position.Id).ConfigureAwait(false);
            if (connection is null)
            {
                ThrowIfAny(Endings.OfNoContent(options.EndData));
                yield break;
            }

            using var frames = new FrameReader(connection);
            while (await frames.ReadAsync().ConfigureAwait(false) is { } frame)
            {
                var before = position.Id;
                dialer.Backoff.Interval = frame.ReconnectionInterval ?? dialer.Backoff.Interval;
                switch (frame)
                {
                    case { EventId: Endings.RunEnd } when frames.Ending is { } status:
                        throw Endings.OfOwnEvent(frame.Data, status, options.EndData);
                    case { Data: null, EventId: Endings.RunEnd } when options.EndData is not null:
                        throw Endings.OfOtherData([], options.EndData);
                    case { Data: null } or { EventType: "topic-position" }:
                        position.Mark(frame.EventId);
                        break;
                    case { EventType: "topic-reset" }:
                        await (options.OnReset ?? ThrowReset)(Encoding.UTF8.GetString(frame.Data), cancellationToken)
                            .ConfigureAwait(false);
                        position.Forget();
                        position.Mark(frame.EventId ?? "");
                        break;
                    case var _ when endData is not null && frame.Data.AsSpan().SequenceEqual(endData):
                        yield break;
                    case { EventType: Endings.RunEnd }:
                        ThrowIfAny(Endings.OfRunEnd(frame.Data, options.EndData));
                        yield break;
                    case { EventId: Endings.RunEnd } when options.EndData is not null:
                        throw Endings.OfOtherData(frame.Data, options.EndData);
                    case var _ when IsHeartbeat<T>(frame):
                        // One that only repeats the id does not account for an item that had none.
                        position.Mark(frame.EventId == before ? null : frame.EventId);
                        break;
                    default:
                        position.Item(frame.EventId);
                        yield return new(parse(frame.Data), frame.EventType)
                        {
                            EventId = frame.EventId,
                            ReconnectionInterval = frame.ReconnectionInterval,
                        };
                        break;
                }

                if (position.Id != before || connection.Age >= Settled)
                {
                    dialer.Backoff.Progress();
                }
            }

            if (options.MayEndWithBody && frames.Ending != Endings.Reconnect && connection.Fault is null)
            {
                yield break;
            }

            ThrowUnlessResumable(position, connection.Fault, options);
            position.Resume();
            dialer.Lost(connection);
        }
    }

    // Blank data is text, but no JSON. An error is not to be passed over, even one that says nothing.
    private static bool IsHeartbeat<T>(SseItem<byte[]?> frame) =>
        typeof(T) != typeof(string) && frame.EventType != "error" && !frame.Data.AsSpan().ContainsAnyExcept(" \t\n"u8);

    private static void ThrowUnlessResumable(Position position, Exception? fault, FollowOptions options)
    {
        if (!position.IsKnown)
        {
            throw Setback.Of(fault).As(
                RemoteStreamError.NotResumable,
                "The last item has no id of its own to resume from, so reconnecting could repeat or lose items."
                + (fault is null && options is { EndData: null, EndsWithBody: false }
                    ? " If this stream has no run-end, set EndData or EndsWithBody."
                    : ""));
        }
    }

    private static Task ThrowReset(string reason, CancellationToken _) => throw new RemoteStreamException(
        RemoteStreamError.Reset, $"Messages of the topic were missed: {reason}. Set OnReset to handle this and go on.");

    private static void ThrowIfAny(RemoteStreamException? failure)
    {
        if (failure is not null)
        {
            throw failure;
        }
    }
}
