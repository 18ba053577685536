using System.Text.Json;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>An enum, as a number or a name. The serialiser is asked once for each small value.</summary>
internal sealed class JsonEnum(JsonTypeInfo contract) : JsonShortcut
{
    private readonly byte[]?[] _texts = new byte[256][];
    private readonly bool _isInt = Enum.GetUnderlyingType(contract.Type) == typeof(int);

    public override void WriteBoxed(object? value, ItemOutput output, int depth)
    {
        if (value is null)
        {
            output.Write("null"u8);
        }
        else if (_isInt)
        {
            Write((int)value, output);
        }
        else
        {
            output.WriteJson(value, contract);
        }
    }

    public override JsonMember AsMember(MemberPlan plan) =>
        _isInt && plan.Property.PropertyType == contract.Type && plan.Getter<int>() is { } get
            ? new Member(plan, get, this)
            : base.AsMember(plan);

    private void Write(int value, ItemOutput output)
    {
        if ((uint)value < _texts.Length)
        {
            output.Write(_texts[value] ??= JsonSerializer.SerializeToUtf8Bytes(Boxed(value), contract));
        }
        else
        {
            output.WriteJson(Boxed(value), contract);
        }
    }

    private object Boxed(int value) => Enum.ToObject(contract.Type, value);

    private sealed class Member(MemberPlan plan, Func<object, int> get, JsonEnum shortcut) : JsonMember(plan)
    {
        public override void Write(object owner, ItemOutput output, int depth)
        {
            WritePrefix(output);
            shortcut.Write(get(owner), output);
        }
    }
}
