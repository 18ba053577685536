using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <param name="Property">The member, as the serialiser has it.</param>
/// <param name="Prefix">A comma, its quoted name and a colon.</param>
/// <param name="SkipsNull">Whether the options leave it out when it is null.</param>
internal sealed record MemberPlan(JsonPropertyInfo Property, byte[] Prefix, bool SkipsNull)
{
    /// <summary>A getter that does not box, where code can be generated and the member has no condition.</summary>
    public Func<object, T>? Getter<T>()
    {
        // A generated contract may refuse a member that is not public, so only its own getter will do for that.
        if (!RuntimeFeature.IsDynamicCodeSupported || Property.ShouldSerialize is not null
            || Property.AttributeProvider is not PropertyInfo { GetMethod: { } getter, DeclaringType: { } owner }
            || !getter.IsPublic)
        {
            return null;
        }

        // The unused first argument makes it a closed delegate, which is called without shuffling the others.
        var method = new DynamicMethod(getter.Name, typeof(T), [typeof(object), typeof(object)], owner.Module, true);
        var code = method.GetILGenerator();
        code.Emit(OpCodes.Ldarg_1);
        code.Emit(owner.IsValueType ? OpCodes.Unbox : OpCodes.Castclass, owner);
        code.Emit(owner.IsValueType ? OpCodes.Call : OpCodes.Callvirt, getter);
        code.Emit(OpCodes.Ret);
        return method.CreateDelegate<Func<object, T>>(this);
    }
}

/// <summary>One member of a <see cref="JsonRecord"/>.</summary>
internal abstract class JsonMember(MemberPlan plan)
{
    private readonly byte[] _prefix = plan.Prefix;

    // Most prefixes fit one vector, which is stored whole in less time than a call to copy takes.
    private readonly Vector128<byte> _start = Vector128.Create<byte>([.. plan.Prefix, .. new byte[16]]);

    protected bool SkipsNull { get; } = plan.SkipsNull;

    /// <summary>Writes a comma, the name and the value, or nothing.</summary>
    public abstract void Write(object owner, ItemOutput output, int depth);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void WritePrefix(ItemOutput output) => output.Advance(Prefix(output.GetSpan(_prefix.Length + 16)));

    /// <summary>Writes the prefix and a value of a bounded length in one go.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    protected void Write<T, TFormat>(T value, ItemOutput output) where TFormat : struct, IJsonFormat<T>
    {
        var span = output.GetSpan(_prefix.Length + JsonScalars.MaxLength);
        var length = Prefix(span);
        output.Advance(length + TFormat.Format(value, span[length..]));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Prefix(Span<byte> span)
    {
        _start.CopyTo(span);
        if (_prefix.Length > Vector128<byte>.Count)
        {
            _prefix.CopyTo(span);
        }

        return _prefix.Length;
    }
}

internal sealed class BoxedMember(MemberPlan plan, JsonShortcut shortcut) : JsonMember(plan)
{
    private readonly Func<object, object?, bool>? _condition = plan.Property.ShouldSerialize;

    private readonly Func<object, object?> _get =
        (plan.Property.PropertyType.IsValueType ? null : plan.Getter<object?>()) ?? plan.Property.Get!;

    public override void Write(object owner, ItemOutput output, int depth)
    {
        var value = _get(owner);
        if ((value is not null || !SkipsNull) && _condition?.Invoke(owner, value) is not false)
        {
            WritePrefix(output);
            shortcut.WriteBoxed(value, output, depth);
        }
    }
}
