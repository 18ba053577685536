using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Writes the values of one type, giving the serialiser's own bytes from the serialiser's own contract. It saves the
/// set-up, the state machine and the escaping that the serialiser goes through for each value, which took most of a
/// stream's time in profiles. Whatever it does not know, it leaves to the serialiser, member by member.
/// </summary>
internal abstract class JsonShortcut
{
    /// <summary>Writes a value, or null.</summary>
    public abstract void WriteBoxed(object? value, ItemOutput output, int depth);

    /// <summary>A member of this type. Where it can be, it is read without boxing.</summary>
    public virtual JsonMember AsMember(MemberPlan plan) => new BoxedMember(plan, this);

    /// <summary>
    /// Writes items of an array or a list without boxing them, if it can. Gives the next one's index.
    /// </summary>
    public virtual int WriteItems(object list, int from, ItemOutput output) => from;
}

/// <inheritdoc/>
internal abstract class JsonShortcut<T> : JsonShortcut
{
    public abstract void Write(T value, ItemOutput output);

    public sealed override void WriteBoxed(object? value, ItemOutput output, int depth)
    {
        if (value is null)
        {
            output.Write("null"u8);
        }
        else
        {
            Write((T)value, output);
        }
    }
}

/// <summary>What is left to the serialiser.</summary>
internal sealed class SerialisedJson(JsonTypeInfo contract) : JsonShortcut
{
    // Telling the serialiser how deep it stands costs a little, which a number or a duration can spare.
    private readonly bool _isLeaf =
        contract is { Kind: JsonTypeInfoKind.None, Type.IsValueType: true } && !IsDocument(contract.Type);

    /// <summary>
    /// Whether writing one may take any time. A converter for a class may be reading from a database.
    /// </summary>
    public bool MayBeLazy { get; } = contract.Kind != JsonTypeInfoKind.None || contract.Type == typeof(object)
        || (!contract.Type.IsValueType && contract.Converter.GetType().Assembly != typeof(JsonSerializer).Assembly);

    public override void WriteBoxed(object? value, ItemOutput output, int depth)
    {
        if (MayBeLazy && value is not (null or string) && output.MayPause)
        {
            output.Defer(new JsonRest.Value(value, contract));
        }
        else
        {
            output.WriteJson(value, contract, _isLeaf ? 0 : depth);
        }
    }

    private static bool IsDocument(Type type) => type == typeof(JsonElement) || type == typeof(JsonElement?);
}
