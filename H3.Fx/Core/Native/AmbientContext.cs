using System.Reflection;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>Makes <see cref="IHttpContextAccessor"/> give a call's own context, within that call.</summary>
internal static class AmbientContext
{
    // The platform's setter also takes the context from every flow that had the one before, unless this flow has first
    // forgotten it. Should the field go, the code around a call finds no context after it, and never a wrong one.
    private static readonly AsyncLocal<object?>? Slot = typeof(HttpContextAccessor)
        .GetFields(BindingFlags.NonPublic | BindingFlags.Static)
        .Where(field => field.FieldType.IsGenericType
            && field.FieldType.GetGenericTypeDefinition() == typeof(AsyncLocal<>)
            && !field.FieldType.GenericTypeArguments[0].IsValueType)
        .Select(field => Unsafe.As<AsyncLocal<object?>>(field.GetValue(null)))
        .FirstOrDefault();

    /// <summary>Call it from the call's own async method. Gives what ends it, as the end of a request does.</summary>
    public static Action? Enter(IHttpContextAccessor? accessor, HttpContext http)
    {
        if (accessor is null)
        {
            return null;
        }

        Slot?.Value = null;
        accessor.HttpContext = http;
        return ExecutionContext.Capture() is { } flow
            ? () => ExecutionContext.Run(flow, static own => ((IHttpContextAccessor)own!).HttpContext = null, accessor)
            : null;
    }
}
