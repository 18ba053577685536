using System.Runtime.CompilerServices;
using System.Text;

namespace H3.Fx;

/// <summary>One room of a <see cref="Presence{T}"/>.</summary>
public sealed class PresenceRoom<T>
{
    // Long enough to reconnect, or to load the next page.
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1.5);

    // For a client that the server itself has sent away, and that may have to fetch a token or find another node.
    private static readonly TimeSpan LingerForReturn = TimeSpan.FromSeconds(5);

    private static readonly TimeSpan MaxFlush = TimeSpan.FromSeconds(1);

    private readonly Presence<T> _presence;
    private readonly string _name;

    internal PresenceRoom(Presence<T> presence, string name) => (_presence, _name) = (presence, name);

    /// <summary>
    /// The list of everyone present, now and whenever it changes. One is present for as long as this is being read.
    /// </summary>
    /// <param name="key">Who it is, such as a user's id. A key has one entry, and is not sent to clients.</param>
    /// <param name="value">What the list shows. Of several for one key, that which joined last counts.</param>
    /// <exception cref="HttpException">
    /// The key does not have 1 to 256 characters (400), the value is too large (413), or there is no room (503).
    /// </exception>
    public IAsyncEnumerable<IReadOnlyList<T>> Join(string key, T value)
    {
        ArgumentNullException.ThrowIfNull(key);
        if (key.Length is 0 or > Presence<T>.MaxNameLength)
        {
            throw new HttpException(400, $"A key must have 1 to {Presence<T>.MaxNameLength} characters.");
        }

        // As other nodes will read it, which is without half characters.
        var member = Encode(Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(key)), value);
        _presence.RequireSpace(_name, member.Key);
        return ReadAsync(member);
    }

    /// <summary>The same lists, without being in them.</summary>
    public IAsyncEnumerable<IReadOnlyList<T>> Watch() => ReadAsync(null);

    private Member<T> Encode(string key, T value)
    {
        var (options, codec) = (_presence.Options, _presence.Codec);
        var message = options.Store is null ? codec.Encode(value, null, null) : codec.EncodeToStore(value, null, null);
        if (message.Payload.Length > options.MaxValueBytes)
        {
            throw HttpException.TooLarge("The value", options.MaxValueBytes);
        }

        if (options.Store is not null)
        {
            codec.EnsureLossless();
            value = codec.Decode(message);
        }

        return new(new(key, message.Payload.ToArray(), Since: 0), value);
    }

    private async IAsyncEnumerable<IReadOnlyList<T>> ReadAsync(
        Member<T>? member, [EnumeratorCancellation] CancellationToken cancellationToken = default)
    {
        cancellationToken.ThrowIfCancellationRequested();
        var (time, request) = (_presence.Options.Time, AmbientRequest.Current);
        member = member?.JoinedAt(time.GetUtcNow());
        var room = _presence.Enter(_name, member);
        var follower = Following.Begin();
        try
        {
            // A slow reader skips to the latest list. A member's first is one that has it.
            for (var shown = default(RoomList<T>); ;)
            {
                var (list, changed) = room.Read();
                if (list is not null && list != shown && (member is null || list.Has(member.Key)))
                {
                    yield return (shown = list).Values;
                }

                // The reader's code must not run under the room's gate.
                await changed.WaitAsync(cancellationToken);
                await Task.Yield();
            }
        }
        finally
        {
            follower?.Unfollow();
            var isStopping = request?.Host.Stopping.IsCancellationRequested is true;
            var linger = isStopping || request?.Access.IsRenewing is true ? LingerForReturn : Linger;
            var leaving = room.LeaveAsync(member, linger);

            // The process may be gone before the linger is over, so the others must learn how long that is.
            await (isStopping
                ? leaving.SucceedsWithinAsync(MaxFlush, _presence.Options.Scheduler.ShutdownTime)
                : Task.CompletedTask);
        }
    }
}
