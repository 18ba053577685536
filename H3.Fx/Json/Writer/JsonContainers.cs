using System.Collections;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>A value that holds others, whose types are looked at only on first use, as they can be cyclic.</summary>
internal abstract class JsonContainer(JsonTypeInfo contract, JsonShortcuts shortcuts) : JsonShortcut
{
    private readonly int _lastLevel = JsonShortcuts.MaxDepth(shortcuts.Options) - 1;
    private readonly SerialisedJson _otherwise = new(contract);

    protected JsonShortcuts Shortcuts => shortcuts;

    protected Type ElementType => contract.ElementType!;

    public sealed override void WriteBoxed(object? value, ItemOutput output, int depth)
    {
        if (value is null)
        {
            output.Write("null"u8);
        }
        else if (depth >= _lastLevel)
        {
            // Exactly what is too deep, or a cycle, is also the serialiser's to say.
            output.WriteJson(value, contract, depth);
        }
        else if (!TryWrite(value, output, depth + 1))
        {
            _otherwise.WriteBoxed(value, output, depth);
        }
    }

    /// <summary>Gives false, having written nothing, if the value is of a class that it does not know.</summary>
    protected abstract bool TryWrite(object value, ItemOutput output, int depth);

    /// <summary>Every entry begins with a comma, so the first of those becomes the opening bracket.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void Enclose(object entries, ItemOutput output, int depth, char open, char close)
    {
        var start = output.ItemLength;
        var pausedAt = WriteEntries(entries, 0, output, depth);
        if (output.ItemLength == start)
        {
            output.Write((byte)open);
        }

        output.Item[start] = (byte)open;
        Close(entries, pausedAt, output, depth, close);
    }

    /// <summary>Writes the entries from one on, each after a comma. Gives the next if it pauses after one.</summary>
    protected abstract int? WriteEntries(object entries, int from, ItemOutput output, int depth);

    /// <summary>Closes the value, unless it has paused after an entry.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Close(object entries, int? pausedAt, ItemOutput output, int depth, char close)
    {
        if (pausedAt is { } next)
        {
            Defer(entries, next, output, depth, close);
        }
        else
        {
            output.Write((byte)close);
        }
    }

    private void Defer(object entries, int next, ItemOutput output, int depth, char close) => output.Defer(
        new JsonRest.Entries(later => Close(entries, WriteEntries(entries, next, later, depth), later, depth, close)));
}

internal sealed class JsonRecord(MemberPlan[] plans, JsonTypeInfo contract, JsonShortcuts shortcuts)
    : JsonContainer(contract, shortcuts)
{
    private JsonMember[]? _members;

    protected override bool TryWrite(object value, ItemOutput output, int depth)
    {
        Enclose(value, output, depth, '{', '}');
        return true;
    }

    protected override int? WriteEntries(object entries, int from, ItemOutput output, int depth)
    {
        var (members, start) = (_members ??= Members(), output.ItemLength);
        for (var index = from; index < members.Length;)
        {
            members[index++].Write(entries, output, depth);

            // Not before the first that is written, whose comma becomes the bracket.
            if (output.IsPaused && output.ItemLength > start)
            {
                return index;
            }
        }

        return null;
    }

    private JsonMember[] Members() =>
        Array.ConvertAll(plans, plan => Shortcuts.For(plan.Property.PropertyType).AsMember(plan));
}

/// <summary>An array or a list. Any other sequence may be lazy, or enumerate otherwise than it indexes.</summary>
internal sealed class JsonList(JsonTypeInfo contract, JsonShortcuts shortcuts) : JsonContainer(contract, shortcuts)
{
    private Type? _lastKnown;

    public JsonShortcut Items => field ??= Shortcuts.For(ElementType);

    public IList? AsList(object value)
    {
        var type = value.GetType();
        if (type != _lastKnown && !IsKnown(type))
        {
            return null;
        }

        _lastKnown = type;
        return Unsafe.As<IList>(value);
    }

    protected override bool TryWrite(object value, ItemOutput output, int depth)
    {
        // A pause for each item would cost more than the serialiser does for them all.
        if (AsList(value) is not { } list
            || (Items is SerialisedJson { MayBeLazy: true } && output.MayPause && list.Count > 0))
        {
            return false;
        }

        Enclose(list, output, depth, '[', ']');
        return true;
    }

    protected override int? WriteEntries(object entries, int from, ItemOutput output, int depth)
    {
        var (list, items) = (Unsafe.As<IList>(entries), Items);
        var (index, count) = (items.WriteItems(list, from, output), list.Count);
        for (; index < count && (index == from || !output.IsPaused); index++)
        {
            output.Write((byte)',');
            items.WriteBoxed(list[index], output, depth);
        }

        return index > from && output.IsPaused ? index : null;
    }

    // The last are what the compiler makes of a collection expression.
    private bool IsKnown(Type type) =>
        (type.IsSZArray ? type.GetElementType() : type.GenericTypeArguments.FirstOrDefault())
            ?.IsAssignableTo(ElementType) is true
        && (type.IsSZArray
            || type.GetGenericTypeDefinition() == typeof(List<>)
            || (type.Name.StartsWith("<>z__ReadOnly", StringComparison.Ordinal) && type.IsAssignableTo(typeof(IList))));
}

/// <summary>A dictionary whose keys are strings.</summary>
internal sealed class JsonMap(JsonTypeInfo contract, JsonShortcuts shortcuts) : JsonContainer(contract, shortcuts)
{
    private JsonShortcut Values => field ??= Shortcuts.For(ElementType);

    protected override bool TryWrite(object value, ItemOutput output, int depth)
    {
        if (value.GetType() is not { IsGenericType: true } type
            || type.GetGenericTypeDefinition() != typeof(Dictionary<,>) || !HasTextKeys(type)
            || (Values is SerialisedJson { MayBeLazy: true } && output.MayPause))
        {
            return false;
        }

        Enclose(((IDictionary)value).GetEnumerator(), output, depth, '{', '}');
        return true;
    }

    // The enumerator keeps its own place.
    protected override int? WriteEntries(object entries, int from, ItemOutput output, int depth)
    {
        for (var map = (IDictionaryEnumerator)entries; map.MoveNext();)
        {
            output.Write((byte)',');
            Shortcuts.Text.Write((string)map.Key, output);
            output.Write((byte)':');
            Values.WriteBoxed(map.Value, output, depth);
            if (output.IsPaused)
            {
                return from;
            }
        }

        return null;
    }

    // The contract of a plain IDictionary says that it has, whatever they are.
    private bool HasTextKeys(Type type) =>
        ElementType != typeof(object) || type.GenericTypeArguments[0] == typeof(string);
}
