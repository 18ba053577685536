using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using System.Reflection.Emit;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>
/// Which captured variables a lambda uses. C# keeps all those of a scope in one object, so without this a filter on a
/// user's name would count as using the DbContext of the snapshot beside it.
/// </summary>
internal static class UsedVariables
{
    private static readonly ConditionalWeakTable<MethodInfo, List<FieldInfo[]>?> Known = [];

    private static readonly Dictionary<short, OpCode> Codes = typeof(OpCodes).GetFields()
        .Select(field => (OpCode)field.GetValue(null)!).ToDictionary(code => code.Value);

    /// <summary>
    /// The fields that lead from a lambda's target to each variable that it loads. Null if that is no closure, or the
    /// lambda does anything else with it, such as store a variable or pass it on.
    /// </summary>
    public static List<FieldInfo[]>? Of(Delegate lambda) =>
        RuntimeFeature.IsDynamicCodeSupported && lambda.Target is { } target && IsClosure(target.GetType())
        && lambda.Method is { IsGenericMethod: false } && lambda.Method.DeclaringType == target.GetType()
            ? Known.GetValue(lambda.Method, Find)
            : null;

    private static bool IsClosure(Type type) => type.Name.StartsWith("<>c__DisplayClass", StringComparison.Ordinal);

    private static List<FieldInfo[]>? Find(MethodInfo method)
    {
        var (steps, paths) = (Read(method), new List<FieldInfo[]>());
        foreach (var (index, _) in steps.Index().Where(step => step.Item.Code == OpCodes.Ldarg_0))
        {
            // A closure holds those of the scopes around it.
            var loads = steps.Skip(index + 1).TakeWhile(step => step.Loads is not null).Select(step => step.Loads!);
            paths.Add([.. loads.TakeWhile(field => IsClosure(field.DeclaringType!))]);
        }

        return steps is [] || paths.Exists(path => path is []) ? null : paths;
    }

    [UnconditionalSuppressMessage("Trimming", "IL2026", Justification = "It reads the code that is left to run.")]
    private static List<(OpCode Code, FieldInfo? Loads)> Read(MethodInfo method)
    {
        var steps = new List<(OpCode, FieldInfo?)>();
        for (ReadOnlySpan<byte> il = method.GetMethodBody()?.GetILAsByteArray(); !il.IsEmpty;)
        {
            var code = Codes[il[0] == OpCodes.Prefix1.Value ? BinaryPrimitives.ReadInt16BigEndian(il) : il[0]];
            il = il[code.Size..];
            var loads = code == OpCodes.Ldfld || code == OpCodes.Ldflda
                ? method.Module.ResolveField(IntAt(il), method.DeclaringType!.GenericTypeArguments, null)
                : null;
            steps.Add((code, loads));
            il = il[OperandSize(code, il)..];
        }

        return steps;
    }

    private static int OperandSize(OpCode code, ReadOnlySpan<byte> operand) => code.OperandType switch
    {
        OperandType.InlineNone => 0,
        OperandType.ShortInlineBrTarget or OperandType.ShortInlineI or OperandType.ShortInlineVar => 1,
        OperandType.InlineVar => 2,
        OperandType.InlineI8 or OperandType.InlineR => 8,
        OperandType.InlineSwitch => 4 + (4 * IntAt(operand)),
        _ => 4,
    };

    private static int IntAt(ReadOnlySpan<byte> il) => BinaryPrimitives.ReadInt32LittleEndian(il);
}
