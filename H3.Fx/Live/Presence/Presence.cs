using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>Who is in each of some named rooms, on all nodes. Each is made on first use and freed when empty.</summary>
/// <param name="options">The bounds, and the store if nodes share the rooms.</param>
/// <param name="contract">A source-generated JSON contract, as Native AOT needs.</param>
public sealed class Presence<T>(PresenceOptions? options = null, JsonTypeInfo<T>? contract = null)
{
    internal const int MaxNameLength = 256;

    private readonly Lock _gate = new();
    private readonly Dictionary<string, RoomState<T>> _rooms = [];

    /// <summary>How many rooms this process holds at the moment.</summary>
    public int Count
    {
        get
        {
            lock (_gate)
            {
                return _rooms.Count;
            }
        }
    }

    internal PresenceOptions Options { get; } = options ?? new();

    internal TopicCodec<T> Codec { get; } = new(options?.Json, contract);

    /// <summary>The room with a name.</summary>
    /// <exception cref="HttpException">The name is empty or longer than 256 characters (400).</exception>
    public PresenceRoom<T> this[string name] => name.Length is > 0 and <= MaxNameLength
        ? new(this, name)
        : throw new HttpException(400, $"A room's name must have 1 to {MaxNameLength} characters.");

    /// <summary>Throws if there is no room for a reader now.</summary>
    internal void RequireSpace(string name, string? key)
    {
        lock (_gate)
        {
            if (_rooms.TryGetValue(name, out var room))
            {
                room.RequireSpace(key);
            }
            else if (_rooms.Count >= Options.MaxRooms)
            {
                throw new TopicUnavailableException($"All {Options.MaxRooms} rooms are in use.");
            }
        }
    }

    /// <summary>Adds a reader to a room, who must leave it again.</summary>
    internal RoomState<T> Enter(string name, Member<T>? member)
    {
        lock (_gate)
        {
            RequireSpace(name, member?.Key);
            if (!_rooms.TryGetValue(name, out var room) || !room.TryEnter(member))
            {
                room = _rooms[name] = new(name, Options, Codec, closed => Forget(name, closed));
                room.TryEnter(member);
            }

            return room;
        }
    }

    private void Forget(string name, RoomState<T> closed)
    {
        lock (_gate)
        {
            _ = _rooms.GetValueOrDefault(name) == closed && _rooms.Remove(name);
        }
    }
}
